package input

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/input/npy"
	"github.com/pprflow/pprflow/internal/phrase"
)

// npz reads the arrays of an .npz file side by side, so that it holds none of a matrix's.
// After its first error, its methods give zeros.
type npz struct {
	*collector
	src   *source
	files []member
	// prefix starts the names of the matrix's arrays.
	prefix string
	opened []*npy.Array
	err    error
}

// readNPZ reads a SciPy sparse matrix, an edge_index, or an only array.
func readNPZ(src *source, files []member, c *collector) error {
	c.format, c.numbers.mark = "NumPy", '.'
	z := npz{collector: c, src: src, files: files}
	names := memberNames(files)
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".npy")
	}
	// Benchmarks for graph neural networks keep the matrix beside its features.
	prefixes := []string{"", "adj_", "adj_matrix."}
	switch at := slices.IndexFunc(prefixes, func(p string) bool { return z.has(p+"shape") && z.has(p+"data") }); {
	case at >= 0:
		z.prefix = prefixes[at]
		z.readSparse()
	case z.has("edge_index"):
		z.readEdgeIndex()
	case len(files) == 1:
		if a := z.array(names[0]); z.err == nil {
			z.err = c.readArray(a)
		}
	default:
		return fmt.Errorf("it holds the arrays %s, and no sparse matrix or edge_index: %s", listNames(names), src.howToPick(likeliest(names), "save one with numpy.save"))
	}
	if others := len(files) - len(z.opened); others > 0 && !z.has("format") {
		c.notef("%s not read", phrase.Count(others, "other array"))
	}
	return explainArray(z.err)
}

func (z *npz) has(name string) bool { return findMember(z.files, z.prefix+name+".npy") != nil }

func (z *npz) fail(err error) { z.err = cmp.Or(z.err, err) }

func (z *npz) damaged(format string, args ...any) {
	z.fail(fmt.Errorf("the sparse matrix is damaged: "+format, args...))
}

func (z *npz) array(name string) *npy.Array {
	m := findMember(z.files, z.prefix+name+".npy")
	if m == nil {
		z.damaged("it lacks the array %s", show(name))
		return &npy.Array{}
	}
	r, err := z.src.read(*m)
	if z.fail(err); err != nil {
		return &npy.Array{}
	}
	z.src.closers = append(z.src.closers, func() { _ = r.Close() })
	a, err := npy.Open(r)
	if z.fail(err); err != nil {
		return &npy.Array{}
	}
	z.opened = append(z.opened, a)
	return a
}

func (z *npz) next(a *npy.Array) (element []byte) {
	if z.err == nil {
		element, z.err = a.Next()
	}
	return element
}

func (z *npz) index(a *npy.Array) int64 {
	element := z.next(a)
	if z.err != nil {
		return 0
	}
	// The bound keeps sums and products of indexes from overflowing.
	n, ok := a.Int(element)
	if !ok || n < -1<<46 || n > 1<<46 {
		z.damaged("%s is no index", show(a.AppendText(nil, element)))
		return 0
	}
	return n
}

// entry adds the next element of data to the matrix.
func (z *npz) entry(m *arrayMatrix, i, j int64, data *npy.Array, padded bool) {
	if element := z.next(data); z.err == nil {
		z.err = m.add(i, j, data, element, padded)
	}
}

func (z *npz) readEdgeIndex() {
	a, fields := z.array("edge_index"), []string{"1", "2"}
	if z.fail(z.refuseColumns()); z.err != nil {
		return
	} else if len(a.Shape) != 2 || a.Shape[0] != 2 && a.Shape[1] != 2 {
		z.fail(fmt.Errorf("edge_index has the shape %.60s, want 2 × E", fmt.Sprint(a.Shape)))
		return
	}
	var weights *npy.Array
	if z.has("edge_weight") && z.readsWeights() {
		if weights, z.weight = z.array("edge_weight"), "edge_weight"; weights.Len != a.Len/2 {
			z.fail(fmt.Errorf("edge_weight has %d elements for %d edges (--unweighted ignores weights)", weights.Len, a.Len/2))
		}
	}
	if z.err == nil {
		z.err = z.readEdgeArray(a, weights, a.Shape[0] == 2, fields)
	}
	if z.err == nil && weights != nil {
		z.err = weights.End()
	}
}

// readSparse reads what scipy.sparse.save_npz writes.
func (z *npz) readSparse() {
	layout := "csr"
	if z.has("format") {
		a := z.array("format")
		if element := z.next(a); z.err == nil {
			layout = string(a.AppendText(nil, element))
		}
	}
	shape, data := z.array("shape"), z.array("data")
	if shape.Len != 2 {
		z.fail(fmt.Errorf("the sparse array has %s, want a matrix", phrase.Count(int(shape.Len), "dimension")))
	}
	rows, columns := z.index(shape), z.index(shape)
	if rows < 0 || columns < 0 {
		z.damaged("its shape is negative")
	}
	read, ok := map[string]func(*arrayMatrix, *npy.Array){
		"coo": z.readCoordinates,
		"csr": func(m *arrayMatrix, data *npy.Array) { z.readCompressed(m, data, false) },
		"csc": func(m *arrayMatrix, data *npy.Array) { z.readCompressed(m, data, true) },
		"bsr": z.readBlocks,
		"dia": z.readDiagonals,
	}[layout]
	if !ok {
		z.fail(fmt.Errorf("the sparse matrix has the format %s: save it with tocsr()", show(layout)))
	}
	if z.err != nil {
		return
	}
	z.format = "SciPy " + strings.ToUpper(layout)
	m, err := z.newArrayMatrix(rows, columns, data.Len)
	if z.fail(err); z.err == nil {
		read(m, data)
	}
	if z.err == nil {
		z.err = m.finish(z.opened...)
	}
}

func (z *npz) readCoordinates(m *arrayMatrix, data *npy.Array) {
	rows, columns := z.array("row"), z.array("col")
	if rows.Len != data.Len || columns.Len != data.Len {
		z.damaged("its arrays differ in length")
	}
	for n := int64(0); n < data.Len && z.err == nil; n++ {
		z.entry(m, z.index(rows), z.index(columns), data, false)
	}
}

// eachStored calls visit with the row and the column of each entry that indptr and indices list.
func (z *npz) eachStored(rows int64, visit func(i, j int64)) {
	starts, indices := z.array("indptr"), z.array("indices")
	if starts.Len != rows+1 || z.index(starts) != 0 {
		z.damaged("indptr does not fit its shape")
	}
	for i, n := int64(0), int64(0); i < rows && z.err == nil; i++ {
		end := z.index(starts)
		if end < n {
			z.damaged("indptr decreases")
		}
		for ; n < end && z.err == nil; n++ {
			visit(i, z.index(indices))
		}
	}
}

func (z *npz) readCompressed(m *arrayMatrix, data *npy.Array, byColumn bool) {
	if byColumn {
		z.eachStored(m.columns, func(j, i int64) { z.entry(m, i, j, data, false) })
	} else {
		z.eachStored(m.rows, func(i, j int64) { z.entry(m, i, j, data, false) })
	}
}

var errSparseOrder = errors.New("the sparse matrix's blocks are in Fortran order: save it with tocsr()")

func (z *npz) readBlocks(m *arrayMatrix, data *npy.Array) {
	if len(data.Shape) != 3 || data.Shape[1] == 0 || data.Shape[2] == 0 {
		z.damaged("its data are not blocks")
		return
	} else if data.Fortran {
		z.fail(errSparseOrder)
	}
	height, width := data.Shape[1], data.Shape[2]
	z.eachStored(m.rows/height, func(i, j int64) {
		if j < 0 || j >= m.columns/width {
			z.damaged("a block lies outside it")
		}
		for n := int64(0); n < height*width && z.err == nil; n++ {
			z.entry(m, i*height+n/width, j*width+n%width, data, true)
		}
	})
}

// readDiagonals reads a row of data for each diagonal, whose elements stand in their own columns.
func (z *npz) readDiagonals(m *arrayMatrix, data *npy.Array) {
	var offsets []int64
	list := z.array("offsets")
	if len(data.Shape) != 2 || data.Shape[0] != list.Len || list.Len > min(m.rows+m.columns, maxUnlisted) {
		z.damaged("its data are not diagonals")
	}
	for int64(len(offsets)) < list.Len && z.err == nil {
		offsets = append(offsets, z.index(list))
	}
	for n := int64(0); n < data.Len && z.err == nil; n++ {
		diagonal, j := n/data.Shape[1], n%data.Shape[1]
		if data.Fortran {
			diagonal, j = n%list.Len, n/list.Len
		}
		if i := j - offsets[diagonal]; 0 <= i && i < m.rows && j < m.columns {
			z.entry(m, i, j, data, true)
		} else {
			z.next(data)
		}
	}
}
