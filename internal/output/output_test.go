package output

import (
	"bytes"
	"encoding/binary"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/pprflow/pprflow/messages"
)

var allFormats = []Format{Table, CSV, TSV, JSONL, Parquet, NPY}

func writeAll(w io.Writer, format Format, options Options, rows []messages.Row) error {
	writer, err := NewWriter(w, format, options)
	if err != nil {
		return err
	}
	for _, row := range rows {
		if err := writer.Write(row); err != nil {
			return err
		}
	}
	return writer.Close()
}

func render(t *testing.T, format Format, options Options, rows ...messages.Row) string {
	t.Helper()
	var out strings.Builder
	if err := writeAll(&out, format, options, rows); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func rowOf(source string, targets ...string) messages.Row {
	return messages.Row{Source: source, Targets: targets, Scores: slices.Repeat([]float64{0.5}, len(targets))}
}

// matrix returns rows that share one list of targets, with float32 scores.
func matrix(sources, targets int) []messages.Row {
	random := rand.New(rand.NewPCG(1, 2))
	labels := make([]string, targets)
	for i := range labels {
		labels[i] = strconv.Itoa(random.IntN(80000))
	}
	rows := make([]messages.Row, sources)
	for i := range rows {
		rows[i] = rowOf(strconv.Itoa(random.IntN(80000)), labels...)
		for j := range labels {
			rows[i].Scores[j] = float64(float32(math.Exp(-5 - 12*random.Float64())))
		}
	}
	return rows
}

// readBack parses a format with a reader that shares no code with its writer.
func readBack(t *testing.T, format Format, text string) (records []parquetRecord) {
	t.Helper()
	var err error
	switch format {
	case Parquet:
		records, err = parquet.Read[parquetRecord](strings.NewReader(text), int64(len(text)))
	case JSONL:
		for line := range strings.Lines(text) {
			var record parquetRecord
			if err := json.Unmarshal([]byte(line), &record); err != nil {
				t.Fatalf("%q: %v", line, err)
			}
			records = append(records, record)
		}
	default:
		reader := csv.NewReader(strings.NewReader(text))
		if format == TSV {
			reader.Comma = '\t'
		}
		lines, err := reader.ReadAll()
		if err != nil || !slices.Equal(lines[0], []string{"source", "target", "score"}) {
			t.Fatalf("%.200q: %v", text, err)
		}
		for _, fields := range lines[1:] {
			score, err := strconv.ParseFloat(fields[2], 64)
			if err != nil {
				t.Fatal(err)
			}
			records = append(records, parquetRecord{fields[0], fields[1], score})
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return records
}

func TestLabelsAndScoresComeBackUnchanged(t *testing.T) {
	labels := []string{"007", "NA", "", " pad ", "a,b", "a\tb", "a;b", `say "hi"`, "two\nlines", `back\slash`, "東京", "\x1b[2J", "\u2028", "=1+1"}
	random := rand.New(rand.NewPCG(3, 4))
	pick := func() string { return labels[random.IntN(len(labels))] }
	for _, format := range []Format{CSV, TSV, JSONL, Parquet} {
		var out strings.Builder
		writer, err := NewWriter(&out, format, Options{RawLabels: true})
		if err != nil {
			t.Fatal(err)
		}
		var want []parquetRecord
		list := slices.Clone(labels) // reused and changed, to catch a stale cache
		for i := range 2000 {
			if i%3 == 0 {
				list[random.IntN(len(list))] = pick()
			}
			own, byTarget := pick(), random.IntN(2) == 0
			row := rowOf(own, list[:len(list)-i/700*7]...)
			for j, other := range row.Targets {
				row.Scores[j] = math.Exp(-40 * random.Float64())
				record := parquetRecord{own, other, row.Scores[j]}
				if byTarget {
					record.Source, record.Target = other, own
				}
				want = append(want, record)
			}
			if byTarget {
				row = messages.Row{Target: own, Sources: row.Targets, Scores: row.Scores}
			}
			if err := writer.Write(row); err != nil {
				t.Fatal(err)
			}
		}
		if err := writer.Close(); err != nil {
			t.Fatal(err)
		}
		if got := readBack(t, format, out.String()); !slices.Equal(got, want) {
			t.Errorf("%s: the %d records read differ from the %d written", format, len(got), len(want))
		}
		if got := readBack(t, format, render(t, format, Options{})); len(got) != 0 {
			t.Errorf("%s: an empty answer reads as %v", format, got)
		}
	}
}

func TestScoreText(t *testing.T) {
	for _, c := range []struct {
		score float64
		want  string
	}{
		{0, "0.0"}, {1, "1.0"}, {0.1275, "0.1275"}, {float64(float32(0.1275)), "0.1275"},
		{1.0 / 3, "0.3333333333333333"}, {float64(float32(2.5e-7)), "2.5e-07"}, {1e-300, "1e-300"}, {math.NaN(), "null"},
	} {
		if got := string(appendScore(nil, c.score, false)); got != c.want {
			t.Errorf("%v prints as %s, want %s", c.score, got, c.want)
		}
	}
}

func TestFormulaGuard(t *testing.T) {
	formulas := []string{"=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "\r\x00=1", "＝1", "-Inf", "-0x1p3", "-1_0", "-1e"}
	plain := []string{"-5", "+1.5e-3", "-.5", "a=b", "-", "'quoted", "007"}
	row := rowOf("=source()", slices.Concat(formulas, plain)...)
	for _, format := range []Format{CSV, TSV} {
		var notices []string
		text := render(t, format, Options{Notice: func(s string) { notices = append(notices, s) }}, row, row)
		for i, got := range readBack(t, format, text)[:len(row.Targets)] {
			want := row.Targets[i]
			if i < len(formulas) {
				want = "'" + want
			}
			if got.Target != want || got.Source != "'=source()" {
				t.Errorf("%s: got %q and %q, want the target %q", format, got.Source, got.Target, want)
			}
		}
		if len(notices) != 1 || !strings.Contains(notices[0], "--raw-labels") {
			t.Errorf("%s: notices are %q, want one that names --raw-labels", format, notices)
		}
	}
}

func TestInvalidUTF8(t *testing.T) {
	for format, want := range map[Format]string{CSV: "caf\xe9", JSONL: `caf\xe9`, Parquet: `caf\xe9`} {
		notices := 0
		text := render(t, format, Options{Notice: func(string) { notices++ }}, rowOf("\xff", "caf\xe9"))
		if got := readBack(t, format, text)[0].Target; got != want || (notices == 1) != (format != CSV) {
			t.Errorf("%s: got %q and %d notices, want %q", format, got, notices, want)
		}
	}
}

func TestTableAlignsAndEscapes(t *testing.T) {
	got := render(t, Table, Options{}, rowOf("ann", "東京都庁", "e\u0301", "\x1b[31m", "\u202eab", "\u009b\xff", "a\nb"))
	want := "source  target      score\n" +
		"ann     東京都庁    0.5\n" +
		"ann     e\u0301           0.5\n" +
		`ann     \x1b[31m    0.5` + "\n" +
		`ann     \u202eab    0.5` + "\n" +
		`ann     \u009b\xff  0.5` + "\n" +
		`ann     a\nb        0.5` + "\n"
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestNPY(t *testing.T) {
	long := matrix(3, 20000)
	byTarget := messages.Row{Target: "t", Sources: []string{"a", "b", "c"}, Scores: []float64{1, 2, 3}}
	for _, c := range []struct {
		options Options
		rows    []messages.Row
		want    string
	}{
		{Options{Rows: 3, Columns: 20000}, long, "False, 'shape': (3, 20000)"},
		{Options{Rows: 2, Columns: 3}, []messages.Row{byTarget, byTarget}, "True, 'shape': (3, 2)"},
		{Options{Rows: 2, Vector: true}, matrix(2, 1), "False, 'shape': (2,)"},
		{Options{Columns: 4}, nil, "False, 'shape': (0, 4)"},
	} {
		want := fmt.Appendf(nil, "\x93NUMPY\x01\x00\x76\x00%-117s\n", "{'descr': '<f8', 'fortran_order': "+c.want+", }")
		for _, row := range c.rows {
			want, _ = binary.Append(want, binary.LittleEndian, row.Scores)
		}
		if got := render(t, NPY, c.options, c.rows...); got != string(want) {
			t.Errorf("got %d bytes, %.140q; want %d, %.140q", len(got), got, len(want), want)
		}
	}
}

func TestRowsOfTheWrongShapeAreRefused(t *testing.T) {
	for _, options := range []Options{{Rows: 2}, {Rows: 1, Columns: 3}, {Rows: 3, Columns: 3}, {Rows: 2, Columns: 4}} {
		if err := writeAll(io.Discard, NPY, options, matrix(2, 3)); err == nil {
			t.Errorf("a 2 × 3 matrix was written as %d × %d", options.Rows, options.Columns)
		}
	}
	for _, format := range allFormats {
		row := messages.Row{Source: "a", Targets: []string{"b"}, Scores: []float64{1, 2}}
		if err := writeAll(io.Discard, format, Options{Rows: 1, Columns: 1}, []messages.Row{row}); err == nil {
			t.Errorf("%s took two scores for one label", format)
		}
	}
}

func TestEveryFormatStreamsAndSeesAClosedPipe(t *testing.T) {
	for _, format := range allFormats {
		r, w, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		r.Close()
		const rows = 1100 // more than one Parquet row group
		writer, err := NewWriter(w, format, Options{Rows: rows, Columns: 1000})
		row := matrix(1, 1000)[0]
		for i := 0; i < rows && err == nil; i++ {
			err = writer.Write(row)
		}
		if !IsClosedPipe(err) {
			t.Errorf("%s: before Close the error is %v, want a closed pipe", format, err)
		}
		w.Close()
	}
	if IsClosedPipe(io.ErrShortWrite) {
		t.Error("a short write counts as a closed pipe")
	}
}

func TestChooseFormat(t *testing.T) {
	for _, c := range []struct {
		flag, path string
		terminal   bool
		want       Format
		complaint  string
	}{
		{"", "", true, Table, ""}, {"", "", false, CSV, ""}, {"", "/dev/null", true, CSV, ""},
		{"", "a.b/Scores.NPY", true, NPY, ""}, {"", "x.ndjson", false, JSONL, ""}, {"TSV", "x.csv", false, TSV, ""},
		{"npy", "", false, NPY, ""}, {"npy", "", true, "", "-o"}, {"xml", "", false, "", "parquet"},
		{"", "x.csv.gz", false, "", "--format"},
	} {
		got, err := ChooseFormat(c.flag, c.path, c.terminal)
		if got != c.want || (err == nil) != (c.complaint == "") || !strings.Contains(fmt.Sprint(err), c.complaint) {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}

func FuzzPrintable(f *testing.F) {
	f.Add("a\x1b]0;title\a\xc2\u2066")
	f.Fuzz(func(t *testing.T, label string) {
		got := []byte(Printable(label))
		if bytes.ContainsFunc(got, func(r rune) bool { return r < ' ' || (r >= 0x7f && r < 0xa0) || (r >= 0x2066 && r <= 0x2069) }) ||
			!bytes.Equal(got, bytes.ToValidUTF8(got, nil)) {
			t.Errorf("%q prints as %q", label, got)
		}
	})
}

func BenchmarkMillionScores(b *testing.B) {
	rows := matrix(1000, 1000)
	for _, format := range allFormats {
		b.Run(string(format), func(b *testing.B) {
			path := filepath.Join(b.TempDir(), "scores")
			for b.Loop() {
				file, err := Create(path)
				if err != nil {
					b.Fatal(err)
				}
				if err := writeAll(file, format, Options{Rows: 1000, Columns: 1000}, rows); err != nil {
					b.Fatal(err)
				}
				b.StopTimer()
				file.Abort()
				b.StartTimer()
			}
		})
	}
}
