package cli

import (
	"context"
	"encoding/json"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/output"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/plot"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

// answerFlags say where a batch's results go.
type answerFlags struct {
	path, formatName, stats, plot string
	rawLabels                     bool

	format     output.Format
	plotFormat plot.Format

	// A command may give the first two columns other names, and edit each row.
	header [2]string
	edit   func(messages.Row) messages.Row
}

func (f *answerFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVarP(&f.path, "output", "o", "", "write to `FILE`, in the format of its extension")
	flags.StringVar(&f.formatName, "format", "", "table, csv, tsv, jsonl, parquet or npy (default a table on a terminal, else csv)")
	completeWith(cmd, "format", []string{"table", "csv", "tsv", "jsonl", "parquet", "npy"})
	flags.BoolVar(&f.rawLabels, "raw-labels", false, "in CSV and TSV, leave labels that a spreadsheet would evaluate as they are")
	flags.StringVar(&f.stats, "stats", "", "write the method, thresholds, work and times to a JSON `FILE`")
	flags.StringVar(&f.plot, "plot", "", "draw a heat map or a ranking in a PNG or SVG `FILE`")
}

func (f *answerFlags) toStdout() bool { return f.path == "" || f.path == "-" }

// check chooses the formats. No output may be one of the inputs.
func (f *answerFlags) check(inputs ...string) (err error) {
	if f.toStdout() {
		f.path = ""
	}
	if f.format, err = output.ChooseFormat(f.formatName, f.path, f.toStdout() && isTerminal(os.Stdout)); err != nil {
		return badInput(err)
	}
	if f.plot != "" {
		if f.plotFormat, err = plot.ChooseFormat(f.plot); err != nil {
			return badInput(err)
		}
	}
	return refuseOverwrite([]string{f.path, f.stats, f.plot}, inputs...)
}

// dense reports whether the format needs every row whole.
func (f *answerFlags) dense() bool { return f.format == output.NPY }

// statsFile is what --stats writes.
type statsFile struct {
	*messages.Stats
	Verified *verdict `json:"verified,omitempty"`
}

// deliver streams a batch's results to their files. Those are all opened before
// the first row is awaited, and none appears unless all are written. check may be nil.
func (f *answerFlags) deliver(ctx context.Context, pipeline *client.Client, id string, check *verifier) error {
	results, err := pipeline.Results(ctx, id)
	if err != nil {
		return err
	}
	defer results.Close()
	results.ReuseScores()
	receipt := results.Receipt()
	if f.dense() && receipt.Columns == 0 && !receipt.Pairs {
		return badInputf("batch %s has rows of different nodes, which .npy cannot hold: choose another --format", id)
	}

	err = writeOptional(ctx, f.stats, func(stats io.Writer) error {
		return writeOptional(ctx, f.plot, func(picture io.Writer) error {
			return writeOut(ctx, f.path, func(scores io.Writer) error {
				drawing := plot.New(plot.Options{Rows: receipt.Rows, Columns: receipt.Columns, Title: "Personalized PageRank"})
				err := f.writeRows(scores, results, func(row messages.Row) {
					if picture != nil {
						drawing.Add(row)
					}
					if check != nil {
						check.see(row)
					}
				})
				file := statsFile{Stats: results.Stats()}
				if err == nil && check != nil {
					file.Verified, err = check.verify(ctx, file.Stats)
				}
				if err == nil && picture != nil {
					err = drawing.Render(picture, f.plotFormat)
				}
				if err == nil && stats != nil {
					err = writeJSON(stats, file)
				}
				return err
			})
		})
	})
	if err == nil {
		noticeIfSmall(results.Stats())
	}
	return err
}

// noticeIfSmall says so if most of an answer is known only to within ε·δ.
func noticeIfSmall(s *messages.Stats) {
	if s != nil && 2*s.BelowDelta > s.Positive {
		notice("%d%% of the scores above 0 are below delta, %.2g, so each may be off by %.2g: for closer ones, lower --delta or add --exact",
			100*s.BelowDelta/s.Positive, s.Delta, s.Epsilon*s.Delta)
	}
}

func (f *answerFlags) writeRows(w io.Writer, results *client.Results, see func(messages.Row)) error {
	receipt := results.Receipt()
	by := route.Named(plan.Method(receipt.Method))
	writer, err := output.NewWriter(w, f.format, output.Options{
		Rows: receipt.Rows, Columns: receipt.Columns, Vector: receipt.Pairs, RawLabels: f.rawLabels, Header: f.header,
		Wide:   by != nil && by.Promise == plan.L1,
		Notice: func(text string) { notice("%s", text) },
	})
	if err != nil {
		return err
	}
	progressLine.start("scoring", receipt.Rows)
	defer progressLine.stop()
	onScreen := f.toStdout() && isTerminal(os.Stdout)
	for row, err := range results.Rows() {
		if err != nil {
			return err
		}
		if progressLine.set(row.Index + 1); onScreen {
			progressLine.stop()
		}
		if f.edit != nil {
			row = f.edit(row)
		}
		if err := writer.Write(row); err != nil {
			return err
		}
		see(row)
	}
	return writer.Close()
}

// writeOptional is writeOut, except that no path means no writer.
func writeOptional(ctx context.Context, path string, write func(io.Writer) error) error {
	if path == "" {
		return write(nil)
	}
	return writeOut(ctx, path, write)
}

func writeJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
