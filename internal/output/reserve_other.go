//go:build !linux

package output

// Reserve does nothing on this system.
func (*File) Reserve(int64) {}
