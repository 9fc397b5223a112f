package output

import "golang.org/x/sys/unix"

// Reserve sets room aside for a file whose size is known. Without that, ext4 writes
// a file to disk when it replaces another, and every fsync meanwhile waits for it.
// Only a short run notices, and the cap bounds what a killed one leaves behind.
func (f *File) Reserve(size int64) {
	const most = 64 << 20
	if f.target != "" {
		_ = unix.Fallocate(int(f.file.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, min(size, most)) // a write will tell of a full disk
	}
}
