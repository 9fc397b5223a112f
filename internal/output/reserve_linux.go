package output

import "golang.org/x/sys/unix"

// Reserve sets room aside for a file whose size is known. Without that, ext4 writes
// a file to disk when it replaces another, and every fsync meanwhile waits for it.
func (f *File) Reserve(size int64) {
	if f.target != "" {
		_ = unix.Fallocate(int(f.file.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, size) // a write will tell of a full disk
	}
}
