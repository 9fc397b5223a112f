//go:build linux || darwin || freebsd

package disk

import "golang.org/x/sys/unix"

func measure(folder string) (Space, error) {
	var s unix.Statfs_t
	err := unix.Statfs(folder, &s)
	return Space{Total: bytes(s.Blocks, s.Bsize), Free: bytes(s.Bavail, s.Bsize)}, err
}

// bytes takes the types that the different systems count in.
func bytes[N, S int32 | uint32 | int64 | uint64](blocks N, size S) int64 {
	return int64(blocks) * int64(size)
}
