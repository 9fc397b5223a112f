package output

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
)

// File is an output file that appears under its name only when committed. It is
// not synced: it guards against a failed run, not a power cut.
//
// A device, a FIFO or an inherited descriptor cannot be replaced, so it is
// written directly and keeps whatever was written before an Abort.
type File struct {
	path string // as the user gave it
	file *os.File
	// target is the name that Commit gives to file; empty for a direct write.
	target string
	end    sync.Once
}

// Create starts a file at path, or on standard output if path is "-". It follows
// symbolic links, and a file that it replaces keeps its permissions.
func Create(path string) (*File, error) {
	f := &File{path: path}
	if err := f.open(); err != nil {
		return nil, f.named(err)
	}
	return f, nil
}

func (f *File) open() error {
	if f.path == "-" {
		f.file = os.Stdout
		return nil
	}
	target, descriptor, err := followLinks(f.path)
	if err != nil {
		return err
	}
	if descriptor {
		switch filepath.Base(target) {
		case "1":
			f.file = os.Stdout
		case "2":
			f.file = os.Stderr
		default:
			f.file, err = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
		}
		return err
	}

	// Opening what is there, without truncating it, refuses a folder or a
	// read-only file just as a shell's redirection would.
	existing, err := os.OpenFile(f.path, os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return f.stage(target, 0o666)
	} else if err != nil {
		return err
	}
	info, err := existing.Stat()
	if err == nil && !info.Mode().IsRegular() {
		f.file = existing
		return nil
	}
	_ = existing.Close()
	if err != nil {
		return err
	}
	if err := f.stage(target, info.Mode().Perm()); err != nil {
		return err
	}
	// This restores what the umask took. Some file systems have no modes to set.
	_ = f.file.Chmod(info.Mode().Perm())
	return nil
}

// stage opens a hidden file beside target, where a rename is atomic.
func (f *File) stage(target string, mode fs.FileMode) (err error) {
	name := filepath.Join(filepath.Dir(target), fmt.Sprintf(".pprflow-%016x.tmp", rand.Uint64()))
	f.file, err = os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	f.target = target
	return err
}

// followLinks returns the name at the end of path's chain of symbolic links,
// which need not exist. It stops early, with descriptor set, at a name such as
// /dev/fd/1 that stands for an open file.
func followLinks(path string) (target string, descriptor bool, err error) {
	const maxLinks = 40 // as in Linux
	for range maxLinks {
		folder, name := filepath.Split(path)
		if name == "" {
			return "", false, errors.New("want the name of a file")
		}
		if folder, err = filepath.EvalSymlinks(folder + "."); err != nil {
			return "", false, err
		}
		path = filepath.Join(folder, name)
		if folder == "/dev/fd" || folder == fmt.Sprintf("/proc/%d/fd", os.Getpid()) {
			return path, true, nil
		}
		link, notLink := os.Readlink(path)
		switch {
		case notLink != nil:
			return path, false, nil //nolint:nilerr // The chain ends here.
		case filepath.IsAbs(link):
			path = link
		default:
			// Not Join, which would cancel a ".." against a link before it.
			path = strings.TrimSuffix(folder, string(filepath.Separator)) + string(filepath.Separator) + link
		}
	}
	return "", false, errors.New("too many levels of symbolic links")
}

func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	return n, f.named(err)
}

// Commit moves the file into place. If that fails, it leaves nothing behind.
func (f *File) Commit() error {
	err := os.ErrClosed
	f.end.Do(func() {
		if err = f.close(); f.target == "" {
			return
		}
		if err == nil {
			err = os.Rename(f.file.Name(), f.target)
		}
		if err != nil {
			_ = os.Remove(f.file.Name())
		}
	})
	return f.named(err)
}

// Abort discards what was written. After Commit it does nothing, so it can be
// deferred, and another goroutine may call it during a Write.
func (f *File) Abort() {
	f.end.Do(func() {
		_ = f.close()
		if f.target != "" {
			_ = os.Remove(f.file.Name())
		}
	})
}

func (f *File) close() error {
	if f.file == os.Stdout || f.file == os.Stderr {
		return nil
	}
	return f.file.Close()
}

// named puts the user's path in place of the hidden file's.
func (f *File) named(err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	} else if linkErr, ok := errors.AsType[*os.LinkError](err); ok {
		err = linkErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", f.path, err)
}

// IsClosedPipe reports whether err means that the reader has gone, as head does
// once it has its lines. For standard output a Go program sees this error only
// if it ignores or handles SIGPIPE.
func IsClosedPipe(err error) bool {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	if runtime.GOOS == "windows" && (errors.Is(err, windowsBrokenPipe) || errors.Is(err, windowsNoData)) {
		return true
	}
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, io.ErrClosedPipe)
}
