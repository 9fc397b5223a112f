package product

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

const limit = 3e-4

// randomVectors favours low nodes, so that some rows are dense and most are not.
func randomVectors(rng *rand.Rand, count, n int, density, largest float64) []sparse.Vector[float32] {
	all := make([]sparse.Vector[float32], count)
	for i := range all {
		for _, v := range rng.Perm(n) {
			if rng.Float64()*float64(v) < density*float64(n) {
				all[i].Append(uint32(v), float32(largest*math.Exp(-4*rng.ExpFloat64())))
			}
		}
	}
	return all
}

func matrixOf(tb testing.TB, n int, columns []sparse.Vector[float32]) *Matrix {
	tb.Helper()
	var strips []*Strip
	arranger := NewArranger(n)
	for first := 0; first < len(columns); first += StripColumns {
		s := arranger.Strip(columns[first:min(len(columns), first+StripColumns)], first, limit)
		if err := s.Check(n); err != nil {
			tb.Fatal(err)
		}
		strips = append(strips, &s)
	}
	const denseEntries = 12 // whatever suits this processor
	return newMatrix(n, strips, len(columns), limit, denseEntries)
}

func TestEveryKernelKeepsTheRoundingBound(t *testing.T) {
	for seed, c := range []struct{ n, columns int }{{9000, 1024}, {3000, 300}, {500, 129}, {64, 1}} {
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		columns, ys := randomVectors(rng, c.columns, c.n, 0.012, limit), randomVectors(rng, 5, c.n, 0.6, 1)
		ys[1] = sparse.Vector[float32]{}
		m := matrixOf(t, c.n, columns)
		if seed == 0 && (m.dense <= panelRows || m.ranks.Len()-m.dense <= runLength) {
			t.Fatalf("%d of %d rows are dense: too few of one kind to test its loop", m.dense, m.ranks.Len())
		}
		for _, k := range supported() {
			mu, got := Multiplier{kernels: k}, make([]float32, len(ys)*c.columns)
			if _, err := mu.Multiply(t.Context(), m, ys, got, c.columns); err != nil {
				t.Fatal(err)
			}
			for i, y := range ys {
				byNode := make([]float32, c.n)
				for at, v := range y.Nodes {
					byNode[v] = y.Values[at]
				}
				row := got[i*c.columns:][:c.columns]
				for j, column := range columns {
					want := Dot(byNode, column)
					if d := math.Abs(float64(row[j]) - want); !(d <= RelativeRounding*want+AbsoluteRounding*limit*y.Sum()) || want == 0 && d != 0 {
						t.Fatalf("%s, %+v: entry %d,%d is %g, want %g", k.name, c, i, j, row[j], want)
					}
				}
				alone := make([]float32, c.columns)
				if _, err := mu.Multiply(t.Context(), m, ys[i:i+1], alone, c.columns); err != nil || !slices.Equal(alone, row) {
					t.Fatalf("%s, %+v: row %d depends on its group (%v)", k.name, c, i, err)
				}
			}
		}
	}
}

func TestTableCombinesSeeds(t *testing.T) {
	columns := []sparse.Vector[float32]{{Nodes: []uint32{70, 3}, Values: []float32{1, 2}}, {}, {Nodes: []uint32{3}, Values: []float32{8}}}
	got := make([]float32, 3)
	NewTable(100, columns).Combine(got, sparse.Vector[float64]{Nodes: []uint32{3, 70, 99}, Values: []float64{0.5, 0.25, 0.25}})
	if want := []float32{1.25, 0, 4}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestCheckRefusesDamagedStrips(t *testing.T) {
	for name, s := range map[string]Strip{
		"node out of range": {[]uint32{10}, []uint8{1}, []uint32{0}},
		"too few entries":   {[]uint32{1}, []uint8{2}, []uint32{0}},
		"too few lengths":   {[]uint32{1, 2}, []uint8{1}, []uint32{0}},
		"not a number":      {[]uint32{1}, []uint8{1}, []uint32{0x7fc00000}},
		"negative":          {[]uint32{1}, []uint8{1}, []uint32{math.Float32bits(-1)}},
	} {
		if s.Check(10) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func BenchmarkDense(b *testing.B) {
	rng := rand.New(rand.NewPCG(0, 0))
	rows, cells, terms := new(panel), make([]uint32, panelRows*blockColumns), make([]term, 1<<12)
	for i := range cells {
		cells[i] = uint32(i)<<15 | uint32(toHalf(math.Float32bits(rng.Float32())))
	}
	for i := range terms {
		terms[i] = term{rng.Uint32N(panelRows), rng.Float32()}
	}
	for _, k := range supported() {
		b.Run(k.name, func(b *testing.B) {
			var sum [blockColumns]float32
			k.expand(rows, panelRows, cells)
			for b.Loop() {
				k.dense(&sum, rows, terms)
			}
			b.ReportMetric(float64(b.N*len(terms)*blockColumns)/b.Elapsed().Seconds()/1e9, "Gmadd/s")
		})
	}
}

func BenchmarkSparse(b *testing.B) {
	rng := rand.New(rand.NewPCG(0, 0))
	entries, terms, total := make([]uint32, 1<<23), make([]sparseTerm, 1<<18), 0
	for i := range entries {
		entries[i] = math.Float32bits(1 + rng.Float32())
	}
	for i := range terms {
		terms[i] = sparseTerm{row{rng.Uint32N(1<<23 - 64), 1 + rng.Uint32N(32)}, rng.Float32()}
		total += int(terms[i].length)
	}
	for _, k := range supported() {
		b.Run(k.name, func(b *testing.B) {
			var sum [Columns]float32
			for b.Loop() {
				k.sparse(&sum, entries, terms)
			}
			b.ReportMetric(float64(b.N*total)/b.Elapsed().Seconds()/1e9, "Gmadd/s")
		})
	}
}

func TestRangesAddUpToTheWholeProduct(t *testing.T) {
	const n, width, ranges = 5000, 100, 8
	rng := rand.New(rand.NewPCG(1, 0))
	columns, y := randomVectors(rng, width, n, 0.012, limit), randomVectors(rng, 1, n, 0.6, 1)[0]
	strips, got, entries := NewArranger(n).Strips(columns, 0, limit, ranges), make([]float32, width), 0
	for r, part := range new(Splitter).Split(y, ranges) {
		entries += part.Len()
		m := NewMatrix(n, []*Strip{&strips[r]}, width, limit)
		if _, err := new(Multiplier).Multiply(t.Context(), m, []sparse.Vector[float32]{part}, got, width); err != nil {
			t.Fatal(err)
		}
	}
	if entries != y.Len() {
		t.Errorf("the ranges hold %d of %d entries", entries, y.Len())
	}
	byNode := make([]float32, n)
	for at, v := range y.Nodes {
		byNode[v] = y.Values[at]
	}
	for j, column := range columns {
		if want := Dot(byNode, column); !(math.Abs(float64(got[j])-want) <= RelativeRounding*want) {
			t.Errorf("column %d is %g, want %g", j, got[j], want)
		}
	}
}
