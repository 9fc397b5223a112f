package wire

import (
	"bytes"
	"encoding/hex"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/pprflow/pprflow/messages"
)

type Inner struct {
	Count int64 `json:"count"`
}

type sample struct {
	Inner
	Short  []uint16       `json:"short"`
	Nodes  []uint32       `json:"nodes"`
	Signed []int32        `json:"signed"`
	Long   []uint64       `json:"long"`
	Single []float32      `json:"single"`
	Double Float64s       `json:"double"`
	Plain  []float64      `json:"plain"`
	Nested [][]uint32     `json:"nested"`
	When   time.Time      `json:"when"`
	Named  map[string]int `json:"named"`
	Any    any            `json:"any"`
}

func full() sample {
	return sample{
		Inner: Inner{-7}, Short: []uint16{1, 65535}, Nodes: []uint32{1, 1 << 31}, Signed: []int32{-1},
		Long: []uint64{math.MaxUint64}, Single: []float32{0.5}, Double: Float64s{math.Pi}, Plain: []float64{0.25},
		Nested: [][]uint32{{3}, nil}, When: time.Unix(1e9, 5), Named: map[string]int{"a": 1}, Any: "text",
	}
}

func must(data []byte, err error) []byte {
	if err != nil {
		panic(err)
	}
	return data
}

func TestAValueSurvivesBeingCutAnywhere(t *testing.T) {
	want := full()
	data := must(Marshal(want))
	if size, err := Size(&want); err != nil || size != len(data) {
		t.Errorf("Size is %d, %v; want %d", size, err, len(data))
	}
	for width := 1; width <= len(data); width++ {
		var got sample
		parts := append([][]byte{nil}, slices.Collect(slices.Chunk(data, width))...)
		if err := UnmarshalParts(parts, &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("in parts of %d: got %+v, %v; want %+v", width, got, err, want)
		}
		if err := Unmarshal(data[:width-1], new(sample)); err == nil {
			t.Fatalf("the first %d bytes passed for the whole", width-1)
		}
	}
}

func TestNumbersArePackedLittleEndian(t *testing.T) {
	got := must(Marshal(struct {
		Inner
		N []uint32  `json:"n"`
		D Float64s  `json:"d"`
		P []float64 `json:"p"`
	}{Inner{1}, []uint32{1, 258}, Float64s{1}, []float64{1}}))
	want := "84" + "a5636f756e7401" + "a16ec4080100000002010000" + "a164c408000000000000f03f" + "a17091cb3ff0000000000000"
	if hex.EncodeToString(got) != want {
		t.Errorf("got %x, want %s", got, want)
	}
	if err := Unmarshal([]byte("\x81\xa5nodes\xc4\x03abc"), new(sample)); err == nil {
		t.Error("three bytes passed for a list of uint32")
	}
}

func hostile() [][]byte {
	return [][]byte{
		[]byte("\xdd\xff\xff\xff\xff"),
		[]byte("\xdf\xff\xff\xff\xff"),
		[]byte("\x81\xa5nodes\xc6\xff\xff\xff\xfc"),
		[]byte("\x81\xa5plain\xdd\x7f\xff\xff\xff"),
		[]byte("\x81\xa3any\xc9\xff\xff\xff\xff\x01"),
		[]byte("\x80\x80"),
		[]byte("\xc1"),
		slices.Concat([]byte("\x81\xa3any"), bytes.Repeat([]byte{0x91}, 1<<20), []byte{0}),
	}
}

func TestFalseLengthsAndDeepNestingCostNoMemory(t *testing.T) {
	inputs := hostile()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i, data := range inputs {
		if Unmarshal(data, new(sample)) == nil || Lenient(data, new(messages.Result)) == nil || Strict(data, new(messages.Query)) == nil {
			t.Errorf("input %d was accepted", i)
		}
	}
	runtime.ReadMemStats(&after)
	if grown := after.TotalAlloc - before.TotalAlloc; grown > 1<<20 {
		t.Errorf("refusing them allocated %d bytes", grown)
	}
}

func TestStrictReadsBothEncodingsAlike(t *testing.T) {
	damping := 0.0
	want := messages.Query{
		Graph: "g", Sources: []string{"a", "<é>"}, Pairs: [][]string{{"a", "b"}}, Top: 3, Exact: true, Damping: &damping,
		RandomSeed: math.MaxUint64, Personalization: []messages.SeedSet{{Nodes: []string{"a"}, Weights: []float64{2}}},
	}
	for _, encoding := range []Encoding{Msgpack, JSON} {
		data := must(encoding.Marshal(want))
		var strict, lenient messages.Query
		if err := Strict(data, &strict); err != nil || !reflect.DeepEqual(strict, want) {
			t.Errorf("encoding %d: Strict gave %+v, %v", encoding, strict, err)
		}
		if err := Lenient(data, &lenient); err != nil || !reflect.DeepEqual(lenient, want) || Detect(data) != encoding {
			t.Errorf("encoding %d: Lenient gave %+v, %v", encoding, lenient, err)
		}
	}
}

func TestStrictTakesIntegersForFloatsAndNilForAbsent(t *testing.T) {
	var q messages.Query
	err := Strict(must(msgpack.Marshal(map[string]any{"timeout": uint64(1 << 63), "epsilon": -1, "delta": nil})), &q)
	if err != nil || q.Timeout != 1<<63 || *q.Epsilon != -1 || q.Delta != nil {
		t.Errorf("got %+v, %v", q, err)
	}
}

func TestStrictSaysWhatIsWrong(t *testing.T) {
	packed := func(key string, value any) string { return string(must(msgpack.Marshal(map[string]any{key: value}))) }
	for input, want := range map[string]string{
		packed("alpha", 0.2):             `unknown field "alpha"`,
		packed("random_seed", -1):        "random_seed is -1, which is out of range",
		packed("top", uint64(1<<63)):     "top is 9223372036854775808, which is out of range",
		packed("top", 1.5):               "top is a float, want an integer",
		packed("sources", []any{"a", 7}): "sources[1] is an integer, want a string",
		packed("sources", "a"):           "sources is a string, want a list",
		packed("personalization", []any{map[string]any{"nodes": []any{nil}}}): "personalization[0].nodes[0] is nil, want a string",
		packed("personalization", slices.Repeat([]any{struct{}{}}, 1000)):     "personalization has too many empty entries",
		packed("top", 1) + "x": "1 bytes follow",
		"\x90":                 "the message is a list, want a map",
		"\x81\x01\x01":         "has an integer for a key",
		`{"alpha": 0.2}`:       `unknown field "alpha"`,
		`{"random_seed": -1}`:  "random_seed is a JSON number -1, want an integer of 0 or more",
		`{"sources": [7]}`:     "sources is a JSON number, want a string",
		`{} {}`:                "follows the JSON value",
		`{}]`:                  "follows the JSON value",
		`hello`:                "neither JSON nor msgpack",
		``:                     "is empty",
	} {
		if err := Strict([]byte(input), new(messages.Query)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", input, err, want)
		}
	}
}

func FuzzUnmarshal(f *testing.F) {
	f.Add(must(Marshal(full())))
	for _, data := range hostile() {
		f.Add(data[:min(len(data), 64)])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		whole := Unmarshal(data, new(sample))
		cut := UnmarshalParts([][]byte{data[:len(data)/2], data[len(data)/2:]}, new(sample))
		if (whole == nil) != (cut == nil) {
			t.Errorf("whole: %v; cut in two: %v", whole, cut)
		}
		if guard(newReader([][]byte{data})) == nil {
			rest := bytes.NewReader(data)
			if err := msgpack.NewDecoder(rest).Skip(); err != nil || rest.Len() > 0 {
				t.Errorf("the guard passed what the library reads with error %v and %d bytes over", err, rest.Len())
			}
		}
	})
}

func FuzzStrict(f *testing.F) {
	q := messages.Query{Sources: []string{"a"}, Top: 1, Timeout: 2, Personalization: []messages.SeedSet{{Weights: []float64{1}}}}
	f.Add(must(Msgpack.Marshal(q)))
	f.Add(must(JSON.Marshal(q)))
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second messages.Query
		if Strict(data, &first) != nil {
			return
		}
		again := must(Msgpack.Marshal(first))
		if err := Strict(again, &second); err != nil || !bytes.Equal(must(Msgpack.Marshal(second)), again) {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}

func BenchmarkUnmarshalPacked(b *testing.B) {
	data := must(Marshal(sample{Nodes: make([]uint32, 1<<20), Single: make([]float32, 1<<20)}))
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		if err := Unmarshal(data, new(sample)); err != nil {
			b.Fatal(err)
		}
	}
}
