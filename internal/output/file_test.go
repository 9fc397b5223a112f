//go:build unix

package output

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func started(path, text string) *File {
	file := must(Create(path))
	must(io.WriteString(file, text))
	return file
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got := string(must(os.ReadFile(path))); got != want {
		t.Errorf("%s holds %q, want %q", path, got, want)
	}
}

func TestOnlyCommitChangesTheFile(t *testing.T) {
	t.Chdir(t.TempDir())
	path := strings.Repeat("n", 255)
	started(path, "lost").Abort()
	if left := must(os.ReadDir(".")); len(left) != 0 {
		t.Fatalf("Abort left %v", left)
	}

	check(t, os.WriteFile(path, []byte("old"), 0o600))
	check(t, os.Chmod(path, 0o660))
	aborted := started(path, "lost")
	aborted.Abort()
	if aborted.Commit() == nil {
		t.Error("Commit succeeded after Abort")
	}
	file := started(path, "new")
	wantContent(t, path, "old")
	check(t, file.Commit())
	file.Abort()
	wantContent(t, path, "new")
	if mode, left := must(os.Stat(path)).Mode(), must(os.ReadDir(".")); mode != 0o660 || len(left) != 1 {
		t.Errorf("the mode is %v and the folder holds %v", mode, left)
	}
}

func TestLinksAreFollowed(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.MkdirAll("deep/er", 0o777))
	check(t, os.Symlink("deep/er", "short"))
	check(t, os.Symlink("../real", "deep/er/link"))
	for _, text := range []string{"made through a dangling link", "replaced"} {
		check(t, started("short/link", text).Commit())
		wantContent(t, "deep/real", text)
		wantContent(t, "deep/er/link", text)
	}
}

func TestFIFOAndDeviceAreWrittenDirectly(t *testing.T) {
	fifo := filepath.Join(t.TempDir(), "fifo")
	check(t, syscall.Mkfifo(fifo, 0o600))
	read := make(chan []byte)
	go func() { read <- must(os.ReadFile(fifo)) }()
	check(t, started(fifo, "through").Commit())
	if got := <-read; string(got) != "through" {
		t.Errorf("the FIFO carried %q", got)
	}

	null := started(os.DevNull, "gone")
	defer null.Abort()
	if null.target != "" {
		t.Errorf("Commit would replace %s", null.target)
	}
}

func TestDescriptorsAreAppendedTo(t *testing.T) {
	log := must(os.Create(filepath.Join(t.TempDir(), "log")))
	defer log.Close()
	stdout := os.Stdout
	os.Stdout = log
	first, second := started("/dev/stdout", "a"), started("-", "b")
	err1, err2 := first.Commit(), second.Commit()
	os.Stdout = stdout
	check(t, err1)
	check(t, err2)
	check(t, started(fmt.Sprintf("/dev/fd/%d", log.Fd()), "c").Commit())
	wantContent(t, log.Name(), "abc")
}

func TestErrorsNameTheUsersPath(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Symlink("loop", "loop"))
	late := started("folder", "text")
	check(t, os.Mkdir("folder", 0o777))
	failures := map[string][]error{"folder": {late.Commit()}}
	for _, path := range []string{"missing/out.csv", "folder", "folder/", "loop"} {
		_, err := Create(path)
		failures[path] = append(failures[path], err)
	}
	for path, errs := range failures {
		for _, err := range errs {
			if text := fmt.Sprint(err); !strings.HasPrefix(text, "cannot write "+path+": ") || strings.Contains(text, ".tmp") {
				t.Errorf("%s: the error is %s", path, text)
			}
		}
	}
	if left := must(os.ReadDir(".")); len(left) != 2 {
		t.Errorf("the folder holds %v", left)
	}
}
