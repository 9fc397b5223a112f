// Package output writes rows of scores as a table, CSV, TSV, JSON Lines, Parquet
// or .npy, and puts files in place only once they are complete. Every format is
// streamed, and in every format a label stays text. docs/output.md describes
// what the user sees.
package output

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/pprflow/pprflow/messages"
)

// Format is a value of the --format flag.
type Format string

// The formats.
const (
	Table   Format = "table"
	CSV     Format = "csv"
	TSV     Format = "tsv"
	JSONL   Format = "jsonl"
	Parquet Format = "parquet"
	NPY     Format = "npy"
)

const formatNames = "table, csv, tsv, jsonl, parquet or npy"

// ChooseFormat returns the format that flag names or, if flag is empty, the one
// that path's extension stands for. Failing both it is a table on a terminal and
// CSV elsewhere. An empty path is standard output, and terminal says whether
// that is one.
func ChooseFormat(flag, path string, terminal bool) (Format, error) {
	onScreen := terminal && (path == "" || path == "-" || path == "/dev/stdout")
	switch format := Format(strings.ToLower(flag)); format {
	case Table, CSV, TSV, JSONL:
		return format, nil
	case Parquet, NPY:
		if onScreen {
			return "", fmt.Errorf("--format %s is binary and standard output is a terminal: name a file with -o", format)
		}
		return format, nil
	case "":
	default:
		return "", fmt.Errorf("--format is %q, want %s", flag, formatNames)
	}

	switch extension := filepath.Ext(path); strings.ToLower(extension) {
	case "":
		if onScreen {
			return Table, nil
		}
		return CSV, nil
	case ".txt":
		return Table, nil
	case ".csv":
		return CSV, nil
	case ".tsv", ".tab":
		return TSV, nil
	case ".jsonl", ".ndjson":
		return JSONL, nil
	case ".parquet", ".pq":
		return Parquet, nil
	case ".npy":
		return NPY, nil
	default:
		return "", fmt.Errorf("%s: no format goes by the extension %q: use --format with %s", path, extension, formatNames)
	}
}

// Options describe the answer to a Writer.
type Options struct {
	// Rows is how many rows will come and Columns the length of each. Only .npy
	// needs them.
	Rows, Columns int
	// Vector says that each row is one score, as for a list of pairs.
	Vector bool
	// Wide says that the scores are good to more digits than a float32 has.
	Wide bool
	// Header names the first two columns. The zero value is source and target.
	Header [2]string
	// RawLabels turns off the formula guard of CSV and TSV.
	RawLabels bool
	// Notice, if set, is told once of each way in which labels were changed.
	Notice func(string)
}

// Writer writes the rows of one answer. It is not safe for concurrent use.
type Writer interface {
	// Write takes the next whole row, which the caller may reuse afterwards.
	Write(messages.Row) error
	// Close writes what remains. It leaves the underlying io.Writer open.
	Close() error
}

// Reserver is an io.Writer that gains from knowing how much will come.
type Reserver interface{ Reserve(size int64) }

// bufferBytes is how much a Writer gathers between writes: enough to make the
// system calls negligible, and little enough to stay in the processor's cache.
const bufferBytes = 128 << 10

// NewWriter returns a Writer that buffers its own output. It writes nothing to w
// before the first Write or Close.
func NewWriter(w io.Writer, format Format, options Options) (Writer, error) {
	if options.Header == [2]string{} {
		options.Header = [2]string{"source", "target"}
	}
	switch format {
	case Table:
		return newTable(w, options.Header), nil
	case CSV:
		return newDelimited(w, ",", options), nil
	case TSV:
		return newDelimited(w, "\t", options), nil
	case JSONL:
		return newJSONLines(w, options), nil
	case Parquet:
		return newParquet(w, options), nil
	case NPY:
		return newNPY(w, options)
	}
	return nil, fmt.Errorf("the format is %q, want %s", format, formatNames)
}

// sides is a row seen as one node and the list that it is scored against.
type sides struct {
	own      string
	others   []string
	byTarget bool
}

func sidesOf(row messages.Row) (sides, error) {
	s := sides{own: row.Source, others: row.Targets}
	if len(row.Sources) > 0 {
		s = sides{own: row.Target, others: row.Sources, byTarget: true}
	}
	if len(s.others) != len(row.Scores) {
		return sides{}, fmt.Errorf("row %d has %d labels for %d scores", row.Index, len(s.others), len(row.Scores))
	}
	return s, nil
}

// pair returns the source and the target of the row's i-th score.
func (s sides) pair(i int) (source, target string) {
	if s.byTarget {
		return s.others[i], s.own
	}
	return s.own, s.others[i]
}
