package output

import (
	"io"
	"reflect"

	"github.com/parquet-go/parquet-go"

	"github.com/pprflow/pprflow/messages"
)

const (
	// parquetGroupRows bounds memory: a row group is held until it is complete.
	parquetGroupRows = 1 << 20
	parquetBatchRows = 4096
)

type parquetRecord struct {
	Source string  `parquet:"source,dict"`
	Target string  `parquet:"target,dict"`
	Score  float64 `parquet:"score"`
}

type parquetWriter struct {
	file    *parquet.GenericWriter[parquetRecord]
	batch   []parquetRecord
	notices notifier
}

func newParquet(w io.Writer, options Options) *parquetWriter {
	named := func(name, field string) parquet.WriterOption {
		return parquet.StructTag(reflect.StructTag(`parquet:"`+name+`,dict"`), field)
	}
	return &parquetWriter{
		file: parquet.NewGenericWriter[parquetRecord](w,
			named(options.Header[0], "Source"), named(options.Header[1], "Target"),
			parquet.Compression(&parquet.Snappy), // the codec that every reader has
			parquet.MaxRowsPerRowGroup(parquetGroupRows)),
		notices: notifier{options.Notice},
	}
}

func (p *parquetWriter) Write(row messages.Row) error {
	s, err := sidesOf(row)
	if err != nil {
		return err
	}
	for i, score := range row.Scores {
		source, target := s.pair(i)
		p.batch = append(p.batch, parquetRecord{p.notices.validUTF8(source), p.notices.validUTF8(target), score})
		if len(p.batch) == parquetBatchRows {
			if err := p.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *parquetWriter) flush() error {
	_, err := p.file.Write(p.batch)
	p.batch = p.batch[:0]
	return err
}

func (p *parquetWriter) Close() error {
	if err := p.flush(); err != nil {
		return err
	}
	return p.file.Close()
}
