// Package corpus finds the graphs of a benchmark in a folder, and names them.
package corpus

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Holds reports whether a file's name holds one of the words, which are in lower case.
func Holds(file string, words []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(strings.ToLower(filepath.Base(file)), word) })
}

// Files returns a folder's files that are not Markdown and, unless words is nil, hold one.
func Files(folder string, words []string) ([]string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var files []string
	for _, e := range entries {
		if !e.IsDir() && filepath.Ext(e.Name()) != ".md" && (words == nil || Holds(e.Name(), words)) {
			files = append(files, filepath.Join(folder, e.Name()))
		}
	}
	if files == nil {
		return nil, fmt.Errorf("%s has no such graphs", folder)
	}
	return files, nil
}

// Name returns what tables call a graph. If sets/NAME.sources lies beside its file, for a
// NAME that the file's name holds, that is NAME, and sets is that path without the extension.
func Name(file string) (name, sets string) {
	name, _, _ = strings.Cut(filepath.Base(file), ".")
	folder := filepath.Join(filepath.Dir(file), "sets")
	entries, _ := os.ReadDir(folder) // there may be none
	for _, e := range entries {
		if short, ok := strings.CutSuffix(e.Name(), ".sources"); ok && Holds(file, []string{strings.ToLower(short)}) {
			name, sets = short, filepath.Join(folder, short)
		}
	}
	return name, sets
}
