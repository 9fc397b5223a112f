package graphsvc

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/messages"
)

// fill loads a new slot, and wakes those who wait for it.
func (c *cache[T, I]) fill(s *slot[T]) {
	if s.err = c.load(s); s.err != nil {
		if c.ctx.Err() != nil {
			s.err = errClosed()
		}
		c.retire(s) // the next Open tries again
	}
	c.release(s)
	close(s.loaded)
}

// load opens the folder's copy of a version, or else downloads one.
func (c *cache[T, I]) load(s *slot[T]) error {
	path := c.folder.path(s.version)
	if _, err := os.Stat(path); err == nil {
		if c.open(s, path) == nil {
			c.folder.touch(s.version)
			c.makeRoom(s, s.watch.opened.Size(), 0)
			return nil
		}
		_ = os.Remove(path) // damaged, perhaps by a power cut
	}

	r, err := c.store.Locate(c.ctx, s.version)
	if err != nil {
		return err
	}
	c.makeRoom(s, r.Bytes, r.Bytes)
	return c.blameFolder(c.download(s, r, path), r.Bytes)
}

// download fetches a version to path, and makes it the slot's.
func (c *cache[T, I]) download(s *slot[T], r filestore.VersionRecord, path string) error {
	partial, err := c.folder.createPartial(s.version)
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	if err := errors.Join(c.store.Download(c.ctx, s.version, r, partial), partial.Close()); err != nil {
		return err
	}
	// Opening comes first, so that only a verified file gets the name, and so that
	// another process making room cannot take it away in between.
	if err := c.open(s, partial.Name()); err != nil {
		if _, local := errors.AsType[*os.PathError](err); local || errors.Is(err, messages.ErrUnavailable) {
			return err
		}
		return c.store.Damaged(s.version, strings.TrimPrefix(err.Error(), partial.Name()+": "))
	}
	_ = os.Rename(partial.Name(), path) // failing costs only a later download
	return nil
}

// open verifies the file at path, and makes it the slot's.
func (c *cache[T, I]) open(s *slot[T], path string) (err error) {
	w, err := newWatch(path)
	if err != nil {
		return err
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	opened := false
	defer func() {
		if opened {
			return
		}
		defer w.close()
		if w.changed() {
			_ = recover()
			err = errChanged()
		}
	}()
	value, err := c.openFile(path)
	if err != nil {
		return err
	}
	switch found := value.Version(); {
	case found != s.version:
		err = fmt.Errorf("it holds version %s", found)
	case !w.isAt(path): // so the file that is mapped may not be the one that is watched
		err = errChanged()
	default:
		s.value, s.watch, opened = value, w, true
		return nil
	}
	_ = value.Close()
	return err
}
