package input

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
)

// arrayOf writes an .npy file. A shape that ends in F is in Fortran order.
func arrayOf(descr, shape string, values ...float64) string {
	var data []byte
	for _, v := range values {
		data = must(binary.Append(data, map[byte]binary.ByteOrder{'<': binary.LittleEndian, '|': binary.LittleEndian, '>': binary.BigEndian}[descr[0]],
			map[string]any{"b1": v != 0, "i1": int8(v), "u2": uint16(v), "f2": uint16(v), "i4": int32(v), "i8": int64(v), "f4": float32(v), "f8": v, "U1": uint32(v)}[descr[1:]]))
	}
	shape, fortran := strings.CutSuffix(shape, "F")
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", descr, map[bool]string{true: "True", false: "False"}[fortran], shape)
	return "\x93NUMPY\x01\x00" + string(binary.LittleEndian.AppendUint16(nil, uint16(len(header)))) + header + string(data)
}

func vectorOf(values ...float64) string {
	return arrayOf("<i4", fmt.Sprint(len(values), ","), values...)
}

func sparseOf(format string, rows, columns float64, arrays ...string) string {
	files := []string{"format.npy", arrayOf("|S3", "") + format, "shape.npy", vectorOf(rows, columns)}
	for i := 0; i < len(arrays); i += 2 {
		files = append(files, arrays[i]+".npy", arrays[i+1])
	}
	return zipOf(files...)
}

func npyFixtures() []fixture {
	const want = "0>1:50 0>3:50 2 3>0"
	floats := arrayOf("<f8", "2, 3", 0, 1, 3, 0, 2, 1)
	square, triples := arrayOf("<i8", "2, 2", 0, 3, 1, 1), arrayOf("<i8", "4, 3", 0, 1, 3, 0, 2, 1, 1, 0, 2, 2, 0, 1)
	return []fixture{
		{name: "edge_index", file: arrayOf("<i8", "2, 3", 0, 0, 3, 1, 3, 0), want: want, says: "NumPy; 2 × 3, an edge in each column"},
		{name: "edge_index in Fortran order", file: arrayOf(">u2", "2, 3F", 0, 1, 0, 3, 3, 0), want: want},
		{name: "scattered ids", file: arrayOf("<i8", "2, 1", 7, 1e15), want: "7>1000000000000000"},
		{name: "rows", file: arrayOf("<f8", "3, 2", 0, 1, 0, 3, 3, 0), want: "0>1:50 0>3:50 3>0"},
		{name: "rows in Fortran order", file: arrayOf("<i4", "3, 2F", 0, 0, 3, 1, 3, 0), want: "0>1:50 0>3:50 3>0"},
		{name: "labels", file: arrayOf("<U1", "1, 2", 'a', 'ë'), want: "a>ë"},
		{name: "kinds", file: arrayOf("<i8", "2, 1", 1, 1), opts: Options{Kinds: "u,i"}, want: "u:1>i:1"},
		{name: "matrix", file: arrayOf("<f4", "3, 3", 1, 3, 0, 0, 0, 0, 0, 0, 0), want: "0>0:25 0>1:75 2", says: "--columns 1,2,3"},
		{name: "half precision in Fortran order", file: arrayOf("<f2", "3, 3F", 0x3800, 0, 0, 0x3e00, 0, 0, 0, 0, 0), want: "0>0:25 0>1:75 2"},
		{name: "truth values", file: arrayOf("|b1", "2, 2", 0, 1, 0, 0), want: "0>1"},
		{name: "2 × 2", file: square, says: "--input-format edges if it is an edge_index, with an edge in each column, --columns 1,2 if each row is an edge, or --input-format matrix"},
		{name: "2 × 2 as rows", file: square, opts: Options{Columns: "1,2"}, want: "0>3 1>1"},
		{name: "2 × 2 as an edge_index", file: square, opts: Options{InputFormat: "edges"}, want: "0>1 2 3>1"},
		{name: "2 × 2 as a matrix", file: square, opts: Options{InputFormat: "matrix"}, want: "0>1 1>0:50 1>1:50"},
		{name: "2 × 3 floats", file: floats, says: "--input-format edges if each column is an edge, or --columns 1,2,3"},
		{name: "2 × 3 as columns", file: floats, opts: Options{InputFormat: "edges"}, want: "0>0 1>2 3>1"},
		{name: "2 × 3 as rows", file: floats, opts: Options{Columns: "1,2,3"}, want: "0>1:75 0>2:25"},
		{name: "2 × 3 as a matrix", file: floats, opts: Options{InputFormat: "matrix", Kinds: "r,c"}, want: "c:0 r:0>c:1:25 r:0>c:2:75 r:1>c:1:67 r:1>c:2:33"},
		{name: "triples", file: triples, opts: Options{InputFormat: "triples"}, want: "0>1:50 0>3:50 1>2 2>1"},
		{name: "three fields", file: triples, says: "--columns 1,2,3 if each row is an edge and its weight, --columns 1,3 if"},
		{name: "three fields with a weight", file: triples, opts: Options{Columns: "1,2,3"}, want: "0>1:75 0>2:25 1>0 2>0"},
		{name: "three fields with a relation", file: triples, opts: Options{Columns: "1,3"}, want: "0>1:50 0>3:50 1>2 2>1"},
		{name: "padding", file: arrayOf("|i1", "2, 1", 0, -1), says: `column 0, counting from 0: the ends are "0" and "-1"`},
		{name: "ids that a float has rounded", file: arrayOf("<f4", "1, 2", 0, 1<<24+1), says: "holds exactly"},
		{name: "a vector", file: vectorOf(1, 2), says: "shape [2]"},
		{name: "objects", file: arrayOf("|O", ""), says: "pickled"},
		{name: "two arrays", file: arrayOf("<i8", "2, 1", 0, 1) + square, says: "more follows"},
		{name: "a size that lies", file: arrayOf("<i8", "2, 9999999999999", 0, 1), says: "truncated"},
		{name: "a size that overflows", file: arrayOf("<i8", "4294967296, 4294967296"), says: "past the limit"},
	}
}

func npzFixtures() []fixture {
	const want = "0>1:75 0>2:25 2>0 3"
	coo := func(rows, columns float64, data ...float64) string {
		return sparseOf("coo", rows, columns, "row", vectorOf(0, 0, 2), "col", vectorOf(1, 2, 0), "data", vectorOf(data...))
	}
	return []fixture{
		{name: "as SciPy writes it", file: testdata("scipy.npz"), want: want, says: "SciPy CSR matrix; 4 × 4, row → column; directed; weights from the entries; 4 nodes"},
		{name: "CSC", file: sparseOf("csc", 4, 4, "indptr", vectorOf(0, 1, 2, 3, 3), "indices", vectorOf(2, 0, 0), "data", vectorOf(2, 3, 1)), want: want},
		{name: "COO", file: coo(4, 4, 3, 1, 2), want: want},
		{name: "BSR", file: sparseOf("bsr", 4, 4, "indptr", vectorOf(0, 2, 2, 3, 3), "indices", vectorOf(0, 1, 0), "data", arrayOf("<f8", "3, 1, 2", 0, 3, 1, 0, 2, 0)), want: want},
		{name: "DIA", file: sparseOf("dia", 4, 4, "offsets", vectorOf(1, 2, -2), "data", arrayOf("<f8", "3, 3", 9, 3, 0, 9, 9, 1, 2, 0, 9)), want: want},
		{name: "not square", file: coo(3, 4, 3, 1, 2), says: "--kinds row,column"},
		{name: "not square, with kinds", file: coo(3, 4, 3, 1, 2), opts: Options{Kinds: "user,item"}, want: "item:3 user:0>item:1:75 user:0>item:2:25 user:1 user:2>item:0"},
		{name: "negative", file: coo(4, 4, 3, -1, 2), says: `the entry (0, 2): the weight "-1" is negative`},
		{name: "negative dropped", file: coo(4, 4, 3, -1, 2), opts: Options{Negative: "drop"}, want: "0>1 2>0 3", says: "1 edge of negative weight dropped"},
		{name: "only signs read", file: coo(4, 4, 3, -1, 2), opts: Options{Negative: "drop", Unweighted: true}, want: "0>1 2>0 3"},
		{name: "out of range", file: coo(2, 2, 3, 1, 2), says: "lies outside"},
		{name: "a size that lies", file: coo(2e9, 2e9, 3, 1, 2), says: "past the limit"},
		{name: "indptr that lies", file: sparseOf("csr", 1, 1, "indptr", vectorOf(0, 2e9), "indices", vectorOf(0), "data", vectorOf(1)), says: "do not agree"},
		{name: "edge_index", file: zipOf("edge_index.npy", arrayOf("<i8", "2, 2", 0, 0, 1, 2), "edge_weight.npy", vectorOf(3, 1), "y.npy", vectorOf(1)), want: "0>1:75 0>2:25", says: "1 other array not read"},
		{name: "other arrays", file: zipOf("a.npy", vectorOf(1), "b.npy", vectorOf(1)), says: `the arrays "a", "b"`},
	}
}

func TestNPY(t *testing.T) { check(t, npyFixtures()) }
func TestNPZ(t *testing.T) { check(t, npzFixtures()) }

func FuzzNPY(f *testing.F) { fuzzGraph(f, npyFixtures()) }

// FuzzNPZ changes the arrays inside the archive, where its checksums would stop any other change.
func FuzzNPZ(f *testing.F) {
	f.Add(uint8(0), uint8(3), vectorOf(0, 1, 2, 2), vectorOf(1, 2), vectorOf(3, 1))
	f.Add(uint8(2), uint8(3), vectorOf(0, 1), vectorOf(1, 2), vectorOf(3, 1))
	f.Add(uint8(3), uint8(2), vectorOf(0, 1), vectorOf(0), arrayOf("<f4", "1, 2, 2", 0, 1, 2, 3))
	f.Add(uint8(4), uint8(2), vectorOf(0, 1), vectorOf(), arrayOf("<f4", "2, 2", 0, 1, 2, 3))
	f.Fuzz(func(t *testing.T, format, size uint8, first, second, data string) {
		checkAnyFile(t, sparseOf([]string{"csr", "csc", "coo", "bsr", "dia"}[format%5], float64(size), float64(size),
			"indptr", first, "row", first, "offsets", first, "indices", second, "col", second, "data", data))
	})
}
