package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"
)

// judge runs the command on the train file, with any further flags, from start to last row.
func judge(ctx context.Context, binary, train, test string, flags []string) error {
	held, err := readAll(test)
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, binary, append([]string{"recommend", train}, flags...)...)
	cmd.Stderr = os.Stderr
	start := time.Now()
	out, err := cmd.Output()
	if err != nil {
		return err
	}
	seconds := time.Since(start).Seconds()
	records, err := csv.NewReader(bytes.NewReader(out)).ReadAll()
	if err != nil {
		return err
	}
	ranked := map[string][]string{}
	for _, r := range records[1:] {
		ranked[r[0]] = append(ranked[r[0]], r[1])
	}
	var q quality
	for line := range strings.Lines(string(held)) {
		if fields := strings.Fields(line); len(fields) > 1 {
			q.add(ranked[fields[0]], fields[1:])
		}
	}
	fmt.Printf("recall@%d / NDCG@%[1]d: %v over %d users, in %.1f s\n", top, &q, q.users, seconds)
	return nil
}

func readAll(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil || !strings.HasSuffix(path, ".gz") {
		return data, err
	}
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}
