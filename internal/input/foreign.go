package input

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

// This file names the valid files that pprflow does not read, each with what to do instead.

const (
	saveSheet  = "save the sheet as .xlsx or CSV"
	saveEdges  = "save its edges as CSV"
	extractIt  = "extract the graph's file from it"
	toNTriples = `convert it to N-Triples, as "riot --output=nt" or "rdfpipe -o nt" does`

	aPickle  = "a Python pickle, which can run code: load it in Python, and save it with scipy.sparse.save_npz, numpy.save or networkx.write_graphml"
	aTensor  = "a PyTorch file: load it, and save its edges with numpy.save(FILE, edge_index.numpy())"
	anRFile  = "R data: load it in R, and save the edges with write.csv"
	anImage  = "an image: give the file that it was drawn from"
	aTar     = "a tar archive: " + extractIt + `, or pipe that in from "tar -xOf"`
	anArrow  = "an Arrow or Feather file: save it as Parquet"
	aMatFile = "a MATLAB file: load it with scipy.io.loadmat, and save the matrix with scipy.sparse.save_npz"
	aTurtle  = "Turtle: " + toNTriples
)

// foreign refuses a file, given what it is and what to do.
func foreign(advice string) error { return errors.New("the file is " + advice) }

// refuseForeign knows files by their first bytes.
func refuseForeign(head []byte) error {
	// A mark of letters alone may as well be a label, unless the file is binary.
	binary := bytes.ContainsFunc(head, func(r rune) bool { return r < '\t' }) && evidentEncoding(head) == ""
	for _, kind := range []struct {
		at            int
		magic, advice string
		ifBinary      bool
	}{
		{0, "\xd0\xcf\x11\xe0", "an Excel 97 workbook (.xls), or an Office file with a password: " + saveSheet + ", with no password", false},
		{0, "7z\xbc\xaf\x27\x1c", "a 7z archive: " + extractIt, false},
		{0, "Rar!\x1a\x07", "a RAR archive: " + extractIt, false},
		{257, "ustar\x00", aTar, false},
		{257, "ustar  \x00", aTar, false},
		{0, "PK\x07\x08", "one piece of a split zip archive: " + extractIt, false},
		{0, "\x04\x22\x4d\x18", `compressed with LZ4: pipe it in from "lz4 -dc"`, false},
		{0, "\x1f\x9d", `compressed with compress (.Z): pipe it in from "gzip -dc"`, false},
		{0, "\x5d\x00\x00", `compressed with LZMA: pipe it in from "xz -dc"`, true},
		{0, "LZIP\x01", `compressed with lzip: pipe it in from "lzip -dc"`, false},
		{0, "\x89LZO\x00", `compressed with LZO: pipe it in from "lzop -dc"`, false},
		{0, "\xff\x06\x00\x00sNaPpY", "compressed with Snappy: decompress it, or write it with gzip or zstd", false},
		{0, "\x78\x9c", `compressed with zlib (.deflate): pipe it in from "pigz -dzc"`, false},
		{0, "MATLAB 5.0 MAT-file", aMatFile, false},
		{0, "MATLAB 7.3 MAT-file", "a MATLAB file: in MATLAB, save the edges with writetable(G.Edges, FILE)", false},
		{0, "\x89HDF\r\n", "HDF5: load the matrix with h5py or anndata, and save it with scipy.sparse.save_npz", false},
		{0, "\x80\x02\x8a\x0a\x6c\xfc\x9c\x46", aTensor, false},
		{0, "\x80\x02", aPickle, false},
		{0, "\x80\x03", aPickle, false},
		{0, "\x80\x04", aPickle, false},
		{0, "\x80\x05", aPickle, false},
		{0, "ccopy_reg\n_reconstructor\n", aPickle, false},
		{0, "(dp0\n", aPickle, false},
		{0, "(lp0\n", aPickle, false},
		{7, "\x00{\"", "a safetensors file: load it, and save its edges with numpy.save", false},
		{0, "ARROW1\x00", anArrow, false},
		{0, "FEA1", anArrow, true},
		{0, "\xff\xff\xff\xff", "an Arrow stream: save it as Parquet", true},
		{0, "PARE", "encrypted Parquet: save it without encryption", true},
		{0, "Obj\x01", "Avro: save it as Parquet or CSV", false},
		{0, "ORC", "ORC: save it as Parquet or CSV", true},
		{0, "SEQ\x06", "a Hadoop SequenceFile: save it as Parquet or text", false},
		{0, "SQLite format 3\x00", `an SQLite database: pipe the edges in from sqlite3 -csv -header FILE "select …"`, false},
		{8, "DUCK", `a DuckDB database: pipe the edges in from duckdb -csv FILE "select …"`, true},
		{0, "X\n\x00\x00\x00", anRFile, false},
		{0, "RDX2\n", anRFile, true},
		{0, "RDX3\n", anRFile, true},
		{0, "<stata_dta>", "Stata data: " + saveEdges, false},
		{0, "$FL2@(#)", "SPSS data: " + saveEdges, false},
		{0, "\xe2\x9b\xbe gt", `a graph-tool file: save it with g.save("graph.graphml")`, false},
		{0, "$HDT", "RDF in HDT: convert it to N-Triples with hdt2rdf", true},
		{0, ">>graph6<<", "graph6: load it with networkx.read_graph6, and save it with write_graphml", false},
		{0, ">>sparse6<<", "sparse6: load it with networkx.read_sparse6, and save it with write_graphml", false},
		{0, "(tlp \"", "a Tulip file: export it as GML", false},
		{0, "LEDA.GRAPH", "a LEDA file: load it with networkx.read_leda, and save it with write_graphml", false},
		{0, "nodedef>", "GDF: open it in Gephi, and export it as GEXF", false},
		{0, "%PDF-", "a PDF document: give the table that it was made from, as CSV", false},
		{0, "{\\rtf", "an RTF document: save it as plain text", false},
		{0, "\x89PNG", anImage, false},
		{0, "\xff\xd8\xff", anImage, false},
		{0, "GIF8", anImage, true},
		{0, "II*\x00", anImage, false},
		{0, "MM\x00*", anImage, false},
		{8, "WEBPVP8", anImage, true},
		{0, "\x7fELF", "a program: give the graph's file", false},
		{0, "\x00\x05\x16\x07", `what macOS keeps about another file: give the one whose name lacks "._"`, false},
		{0, "version https://git-lfs", `a Git LFS pointer: fetch the real file with "git lfs pull"`, false},
		{0, "/annex/objects/", `a git-annex pointer: fetch the real file with "git annex get"`, false},
	} {
		if bytes.HasPrefix(head[min(kind.at, len(head)):], []byte(kind.magic)) && (binary || !kind.ifBinary) {
			return foreign(kind.advice)
		}
	}
	return nil
}

// refuseForeignZip knows a zip archive that is a document, by a file that each must have.
func refuseForeignZip(files []member) error {
	has := func(name string) bool { return findMember(files, name) != nil }
	switch {
	case has("mimetype") && has("content.xml"):
		return foreign("an OpenDocument file, such as .ods: " + saveSheet)
	case has("xl/workbook.bin"):
		return foreign("a binary Excel workbook (.xlsb): " + saveSheet)
	case has("Index/Document.iwa"):
		return foreign("a Numbers or Pages document: " + saveSheet)
	case has("word/document.xml"), has("ppt/presentation.xml"):
		return foreign("a Word or PowerPoint document: save its table as CSV")
	case has("Project_xml"), has("Project_bytes"):
		return foreign("a Gephi project: export the graph as GEXF")
	}
	for _, file := range files {
		if folder, ok := strings.CutSuffix(file.name, "/data.pkl"); ok && (has(folder+"/version") || has(folder+"/.data/version")) {
			return foreign(aTensor)
		} else if strings.HasSuffix(file.name, "/cytables.xml") {
			return foreign("a Cytoscape session: export the network as GraphML")
		}
	}
	return nil
}

// foreignXML knows a document by its root element.
func foreignXML(root string) error {
	switch strings.ToLower(root) {
	case "html", "head", "body":
		return errWebPage
	case "error":
		return foreign("a server's error message, as a failed download leaves: fetch it again")
	case "rdf", "ontology":
		return foreign("RDF/XML or OWL: " + toNTriples)
	case "svg":
		return foreign(anImage)
	case "workbook", "document":
		return foreign("an office document in XML: " + saveSheet)
	case "graph":
		return foreign("XGMML, or XML like it: export it as GraphML")
	case "gxl":
		return foreign("GXL: convert it with gxl2gv")
	}
	return fmt.Errorf("the file is XML of the kind %s, and pprflow reads only GraphML and GEXF: export it as one of them, or %s", show(root), saveEdges)
}
