package rig

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// Disk is a small file system of a test's own, in memory.
type Disk struct {
	t testing.TB
	// Path is where it is mounted.
	Path string
}

// NewDisk mounts a tmpfs until the test ends. That takes root, so a test that calls it
// belongs behind the faults tag.
func NewDisk(t testing.TB, mebibytes int) *Disk {
	t.Helper()
	d := &Disk{t, t.TempDir()}
	if err := syscall.Mount("tmpfs", d.Path, "tmpfs", 0, fmt.Sprintf("size=%dm", mebibytes)); err != nil {
		t.Fatalf("this test mounts a tmpfs, so run it as root or under `unshare --map-root-user --mount`: %v", err)
	}
	t.Cleanup(func() { Check(t, syscall.Unmount(d.Path, syscall.MNT_DETACH)) })
	return d
}

func (d *Disk) filler() string { return filepath.Join(d.Path, "filler") }

// Fill takes all the room that is left.
func (d *Disk) Fill() {
	d.t.Helper()
	file, err := os.OpenFile(d.filler(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	Check(d.t, err)
	defer file.Close()
	for block := make([]byte, 1<<20); err == nil; {
		_, err = file.Write(block)
	}
	if !errors.Is(err, syscall.ENOSPC) {
		d.t.Fatal(err)
	}
}

// Free gives back what Fill took.
func (d *Disk) Free() {
	d.t.Helper()
	Check(d.t, os.Remove(d.filler()))
}
