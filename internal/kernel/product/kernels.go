package product

import "math"

// kernels are the inner loops. dense and sparse add their terms to sum.
type kernels struct {
	name string
	// expand writes the first rows of a panel from their cells.
	expand func(into *panel, rows int, cells []uint32)
	dense  func(sum *[blockColumns]float32, rows *panel, terms []term)
	sparse func(sum *[Columns]float32, entries []uint32, terms []sparseTerm)
	// addScaled never fuses its two steps, so that adding to zero first changes nothing.
	addScaled func(row []float32, sum *[Columns]float32, factor float32)
	// denseEntries in each block of a row cost the sparse loop as much as the whole
	// block costs the dense one.
	denseEntries int
}

var plain = kernels{"plain", expandWide, densePlain, sparsePlain, addScaledPlain, 48}

// panel is one block of some dense rows. Vector instructions widen 16-bit floats as they
// read them. Plain Go cannot, and has them widened beforehand.
type panel struct {
	halves [panelRows * blockColumns]uint16
	wide   *[panelRows][blockColumns]float32
}

// A 16-bit float that is zero or normal, moved up by halfShift bits, is the float32 of
// 2⁻¹¹² times its value. The NEON loop widens it so. It makes up most of the factor in y,
// where all of it might overflow, and the rest in the sum.
const (
	halfShift = 13
	liftY     = 100
	liftSum   = 112 - liftY
)

func expandHalves(into *panel, rows int, cells []uint32) {
	clear(into.halves[:rows*blockColumns])
	for _, cell := range cells {
		into.halves[cell>>15] = uint16(cell) &^ (1 << 15)
	}
}

func expandWide(into *panel, rows int, cells []uint32) {
	if into.wide == nil {
		into.wide = new([panelRows][blockColumns]float32)
	}
	clear(into.wide[:rows])
	for _, cell := range cells {
		into.wide[cell>>23][cell>>15%blockColumns] = math.Float32frombits(cell%(1<<15)<<halfShift + (liftY+liftSum)<<23)
	}
}

// densePlain adds four rows at a time, with their factors in registers.
func densePlain(sum *[blockColumns]float32, rows *panel, terms []term) {
	var part [blockColumns]float32
	for ; len(terms) > 0; terms = terms[min(4, len(terms)):] {
		var t [4]term // any that are missing add 0 times the first row
		copy(t[:], terms)
		a, b, c, d := &rows.wide[t[0].row], &rows.wide[t[1].row], &rows.wide[t[2].row], &rows.wide[t[3].row]
		ya, yb, yc, yd := t[0].y, t[1].y, t[2].y, t[3].y
		for j := 0; j < blockColumns-3; j += 4 {
			part[j] += (ya*a[j] + yb*b[j]) + (yc*c[j] + yd*d[j])
			part[j+1] += (ya*a[j+1] + yb*b[j+1]) + (yc*c[j+1] + yd*d[j+1])
			part[j+2] += (ya*a[j+2] + yb*b[j+2]) + (yc*c[j+2] + yd*d[j+2])
			part[j+3] += (ya*a[j+3] + yb*b[j+3]) + (yc*c[j+3] + yd*d[j+3])
		}
	}
	for j, x := range &part {
		sum[j] += x
	}
}

func sparsePlain(sum *[Columns]float32, entries []uint32, terms []sparseTerm) {
	for _, t := range terms {
		for _, e := range entries[t.start:][:t.length] {
			sum[e&columnMask] += t.y * math.Float32frombits(e)
		}
	}
}

func addScaledPlain(row []float32, sum *[Columns]float32, factor float32) {
	for j, x := range sum[:len(row)] {
		row[j] += float32(x * factor)
	}
}
