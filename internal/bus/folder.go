package bus

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

// dataFormat is the content of a data folder's format file.
const dataFormat = "pprflow data 1"

// lockFolder creates a data folder, or checks its format, and locks it. The
// system drops the lock if the process dies.
func lockFolder(folder string) (release func(), err error) {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, fmt.Errorf("make the data folder: %w", err)
	}
	lock := flock.New(filepath.Join(folder, "lock"))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock the data folder: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf("the data folder %s is in use by another pprflow", folder)
	}
	release = func() { _ = lock.Unlock() } // exiting unlocks it too
	if err := checkFormat(filepath.Join(folder, "format")); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

func checkFormat(path string) error {
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(content) == 0 { // a crash can leave it empty
		return os.WriteFile(path, []byte(dataFormat+"\n"), 0o600)
	}
	if found := strings.TrimSpace(string(content)); err == nil && found != dataFormat {
		return fmt.Errorf("%s says %.40q, and this pprflow reads %q: use the release that wrote it, or another folder", path, found, dataFormat)
	}
	return err
}
