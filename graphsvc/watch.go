package graphsvc

import (
	"io/fs"
	"os"
	"runtime"
	"time"
)

// touchPrecision divides every time that the cache itself gives a file. That tells
// a use by another process from a write.
const touchPrecision = time.Millisecond

// watch tells whether a mapped file has been truncated or written to. It holds the
// file open, since the name may by then be another file's, or nobody's.
type watch struct {
	file   *os.File // nil on Windows, where a mapped file cannot be truncated
	opened fs.FileInfo
}

func newWatch(path string) (w watch, err error) {
	if runtime.GOOS == "windows" { // and an open one cannot be renamed
		w.opened, err = os.Stat(path)
		return w, err
	}
	if w.file, err = os.Open(path); err != nil {
		return watch{}, err
	}
	if w.opened, err = w.file.Stat(); err != nil {
		w.close()
		return watch{}, err
	}
	return w, nil
}

func (w watch) changed() bool {
	if w.file == nil {
		return false
	}
	now, err := w.file.Stat()
	if err != nil || now.Size() != w.opened.Size() {
		return true
	}
	modified := now.ModTime()
	return !modified.Equal(w.opened.ModTime()) && !modified.Equal(modified.Truncate(touchPrecision))
}

// isAt reports whether path still names the watched file.
func (w watch) isAt(path string) bool {
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, w.opened)
}

func (w watch) close() {
	if w.file != nil {
		_ = w.file.Close() // it was only read
	}
}
