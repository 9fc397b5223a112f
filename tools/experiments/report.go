package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// report collects tables and figures.
type report struct {
	tables  []*table
	figures []figure
}

func (r *report) find(name string) *table {
	for _, t := range r.tables {
		if t.name == name {
			return t
		}
	}
	return nil
}

// table returns the table of that name, which it adds if it is new.
func (r *report) table(name string, header ...string) *table {
	t := r.find(name)
	if t == nil {
		t = &table{name: name, header: header}
		r.tables = append(r.tables, t)
	}
	return t
}

func (r *report) figure(name string, panels ...panel) {
	r.figures = append(r.figures, figure{name, panels})
}

// write puts each table in a CSV file, all of them in tables.md, and each figure in a PNG.
func (r *report) write(folder string) error {
	var all strings.Builder
	for _, t := range r.tables {
		fmt.Fprintf(&all, "## %s\n\n%s\n", t.name, t.markdown())
		data, err := t.csv()
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(folder, t.name+".csv"), data, 0o644); err != nil {
			return err
		}
	}
	if err := os.WriteFile(filepath.Join(folder, "tables.md"), []byte(all.String()), 0o644); err != nil {
		return err
	}
	return r.draw(folder)
}

func (r *report) draw(folder string) error {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	for _, f := range r.figures {
		picture, err := f.png()
		if err != nil {
			return fmt.Errorf("draw %s: %w", f.name, err)
		}
		if err := os.WriteFile(filepath.Join(folder, "experiments-"+f.name+".png"), picture, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// refresh rewrites what a page has between <!-- table NAME --> and <!-- end -->,
// for each table that was measured, and the pictures in img/ beside it.
func (r *report) refresh(page string) error {
	const end = "<!-- end -->"
	data, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	text := string(data)
	for _, t := range r.tables {
		begin := "<!-- table " + t.name + " -->"
		before, rest, found := strings.Cut(text, begin)
		if !found {
			continue
		}
		old, after, found := strings.Cut(rest, end)
		if !found || strings.Contains(old, "<!--") {
			return fmt.Errorf("%s: %s has no %s of its own", page, begin, end)
		}
		text = before + begin + "\n" + t.markdown() + end + after
	}
	if err := os.WriteFile(page, []byte(text), 0o644); err != nil {
		return err
	}
	return r.draw(filepath.Join(filepath.Dir(page), "img"))
}
