//go:build linux

package main

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// memory returns the sizes in serve's /proc status, in MB, such as VmRSS and VmHWM.
func (s *subject) memory() (map[string]float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.service.Process.Process.Pid))
	sizes := map[string]float64{}
	for line := range strings.Lines(string(status)) {
		if words := strings.Fields(line); len(words) == 3 && words[2] == "kB" {
			kib, _ := strconv.ParseFloat(words[1], 64) // the kernel wrote it
			sizes[strings.TrimSuffix(words[0], ":")] = kib * 1024 / 1e6
		}
	}
	return sizes, err
}

// diskMB returns the space that a folder's files take. Any may be removed meanwhile.
func diskMB(folder string) (size float64) {
	_ = filepath.WalkDir(folder, func(path string, _ fs.DirEntry, _ error) error {
		var stat syscall.Stat_t
		if syscall.Lstat(path, &stat) == nil {
			size += float64(stat.Blocks) * 512 / 1e6
		}
		return nil
	})
	return size
}
