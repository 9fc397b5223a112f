package plot

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
)

// maxVectorCells is the most cells that get a rectangle each. More are embedded
// as a bitmap, which keeps the file small and quick to open.
const maxVectorCells = 4096

func (c *canvas) writeSVG(w io.Writer) error {
	var out bytes.Buffer
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" `+
		`width="%.0[1]f" height="%.0[2]f" viewBox="0 0 %.0[1]f %.0[2]f" font-family="Helvetica, Arial, sans-serif">`+"\n", c.width, c.height)
	for _, p := range append([]patch{{width: c.width, height: c.height, fill: paper}}, c.patches...) {
		if err := p.writeSVG(&out); err != nil {
			return err
		}
	}
	for _, t := range c.texts {
		fmt.Fprintf(&out, `<text x="%.1f" y="%.1f" font-size="%g" fill="%s" text-anchor="%s"`, t.x, t.y+baselineDrop*t.size,
			t.size, hex(t.ink), map[anchor]string{atStart: "start", atMiddle: "middle", atEnd: "end"}[t.anchor])
		if t.upward {
			fmt.Fprintf(&out, ` transform="rotate(-90 %.1f %.1f)"`, t.x, t.y)
		}
		out.WriteByte('>')
		if err := xml.EscapeText(&out, []byte(t.line)); err != nil {
			return err
		}
		out.WriteString("</text>\n")
	}
	out.WriteString("</svg>\n")
	_, err := out.WriteTo(w)
	return err
}

func (p patch) writeSVG(out *bytes.Buffer) error {
	if p.cells == nil {
		fmt.Fprintf(out, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n", p.x, p.y, p.width, p.height, hex(p.fill))
		return nil
	}
	columns, rows := p.cells.Rect.Dx(), p.cells.Rect.Dy()
	if columns*rows <= maxVectorCells {
		fmt.Fprintf(out, `<g shape-rendering="crispEdges" transform="translate(%.1f %.1f) scale(%.6g %.6g)">`+"\n",
			p.x, p.y, p.width/float64(columns), p.height/float64(rows))
		for y := range rows {
			for x := range columns {
				fmt.Fprintf(out, `<rect x="%d" y="%d" width="1" height="1" fill="%s"/>`+"\n", x, y, hex(p.cells.RGBAAt(x, y)))
			}
		}
		out.WriteString("</g>\n")
		return nil
	}
	// At its full size the bitmap stays sharp in viewers that smooth a stretched one.
	bitmap := image.NewRGBA(image.Rect(0, 0, int(p.width), int(p.height)))
	p.paint(bitmap, bitmap.Rect)
	var encoded bytes.Buffer
	if err := png.Encode(&encoded, bitmap); err != nil {
		return err
	}
	fmt.Fprintf(out, `<image x="%.1f" y="%.1f" width="%.1f" height="%.1f" preserveAspectRatio="none" style="image-rendering:pixelated" `+
		`xlink:href="data:image/png;base64,%s"/>`+"\n", p.x, p.y, p.width, p.height, base64.StdEncoding.EncodeToString(encoded.Bytes()))
	return nil
}

func hex(c color.RGBA) string { return fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B) }
