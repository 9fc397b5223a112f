package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// Strict decodes what a client said, in either encoding, into a pointer to a
// struct of strings, booleans, numbers, pointers, slices and such structs.
// It refuses an unknown field, a value of the wrong kind, an integer that does
// not fit and anything trailing, and says where. An integer serves for a
// float, and a nil field counts as absent.
func Strict(data []byte, into any) error {
	if Detect(data) == JSON {
		return strictJSON(data, into)
	}
	parts := [][]byte{data}
	if err := guard(newReader(parts)); err != nil {
		return err
	}
	s := strict{dec: msgpack.NewDecoder(newReader(parts)), budget: maxGrowth*len(data) + 4096}
	return s.value(reflect.ValueOf(into).Elem())
}

func strictJSON(data []byte, into any) error {
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	err := dec.Decode(into)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return &fieldError{mismatch.Field, fmt.Sprintf("is a JSON %s, want %s", mismatch.Value, describe(mismatch.Type))}
	}
	if errors.Is(err, io.EOF) {
		return errors.New("the message is empty, want a JSON object or a msgpack map")
	}
	if err != nil {
		if name, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
			return fmt.Errorf("unknown field %.80s", name)
		}
		return fmt.Errorf("the message is neither JSON nor msgpack: %w", err)
	}
	if _, err := dec.Token(); !errors.Is(err, io.EOF) {
		return errors.New("something follows the JSON value")
	}
	return nil
}

// maxGrowth bounds the memory that lists may take for each byte of a message.
// A list of empty labels, the densest that is valid, takes 16.
const maxGrowth = 24

type strict struct {
	dec    *msgpack.Decoder
	budget int
}

type fieldError struct{ path, problem string }

func (e *fieldError) Error() string {
	if e.path == "" {
		return "the message " + e.problem
	}
	return strings.TrimPrefix(e.path, ".") + " " + e.problem
}

// within puts a step in front of the path of an error on its way out.
func within(step string, err error) error {
	if inner, ok := errors.AsType[*fieldError](err); ok {
		inner.path = step + inner.path
	}
	return err
}

func (s *strict) value(v reflect.Value) error {
	code, err := s.dec.PeekCode()
	if err != nil {
		return err
	}
	found := kindOf(code)
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return s.value(v.Elem())
	case kind == reflect.Struct && found == aMap:
		return s.fields(v)
	case kind == reflect.Slice && found == aList:
		return s.list(v)
	case kind == reflect.String && found == aString:
		text, err := s.dec.DecodeString()
		v.SetString(text)
		return err
	case kind == reflect.Bool && found == aBoolean:
		v.SetBool(code == msgpcode.True)
		return s.dec.Skip()
	case v.CanFloat() && found == aFloat:
		x, err := s.dec.DecodeFloat64()
		v.SetFloat(x)
		return err
	case (v.CanInt() || v.CanUint() || v.CanFloat()) && found == anInteger:
		return s.integer(v, code)
	}
	return &fieldError{problem: fmt.Sprintf("is %s, want %s", found, describe(v.Type()))}
}

func (s *strict) integer(v reflect.Value, code byte) error {
	n, err := s.dec.DecodeInt64()
	if err != nil {
		return err
	}
	huge := code == msgpcode.Uint64 && n < 0 // 2⁶³ or more
	switch {
	case v.CanFloat() && huge:
		v.SetFloat(float64(uint64(n)))
	case v.CanFloat():
		v.SetFloat(float64(n))
	case v.CanInt() && !huge && !v.OverflowInt(n):
		v.SetInt(n)
	case v.CanUint() && (huge || n >= 0) && !v.OverflowUint(uint64(n)):
		v.SetUint(uint64(n))
	case huge:
		return &fieldError{problem: fmt.Sprintf("is %d, which is out of range", uint64(n))}
	default:
		return &fieldError{problem: fmt.Sprintf("is %d, which is out of range", n)}
	}
	return nil
}

func (s *strict) list(v reflect.Value) error {
	n, err := s.dec.DecodeArrayLen()
	if err != nil {
		return err
	}
	if s.budget -= n * int(v.Type().Elem().Size()); s.budget < 0 {
		return &fieldError{problem: "has too many empty entries"}
	}
	v.Set(reflect.MakeSlice(v.Type(), n, n))
	for i := range n {
		if err := s.value(v.Index(i)); err != nil {
			return within(fmt.Sprintf("[%d]", i), err)
		}
	}
	return nil
}

func (s *strict) fields(v reflect.Value) error {
	n, err := s.dec.DecodeMapLen()
	if err != nil {
		return err
	}
	for range n {
		if code, _ := s.dec.PeekCode(); kindOf(code) != aString {
			return &fieldError{problem: fmt.Sprintf("has %s for a key, want a string", kindOf(code))}
		}
		name, err := s.dec.DecodeString()
		if err != nil {
			return err
		}
		field, ok := fieldNamed(v, name)
		if !ok {
			return fmt.Errorf("unknown field %.80q", name)
		}
		if code, _ := s.dec.PeekCode(); code == msgpcode.Nil {
			err = s.dec.Skip()
		} else {
			err = s.value(field)
		}
		if err != nil {
			return within("."+name, err)
		}
	}
	return nil
}

// fieldNumbers holds, for each type of struct, a map from its fields' names.
var fieldNumbers sync.Map

func fieldNamed(v reflect.Value, name string) (reflect.Value, bool) {
	numbers, ok := fieldNumbers.Load(v.Type())
	if !ok {
		byName := map[string]int{}
		for i := range v.NumField() {
			if tag, _, _ := strings.Cut(v.Type().Field(i).Tag.Get("json"), ","); tag != "" && tag != "-" {
				byName[tag] = i
			}
		}
		numbers, _ = fieldNumbers.LoadOrStore(v.Type(), byName)
	}
	i, ok := numbers.(map[string]int)[name]
	if !ok {
		return reflect.Value{}, false
	}
	return v.Field(i), true
}

// The kinds of value, as an error names them.
const (
	aMap      = "a map"
	aList     = "a list"
	aString   = "a string"
	aBoolean  = "a boolean"
	aFloat    = "a float"
	anInteger = "an integer"
)

func kindOf(code byte) string {
	switch {
	case msgpcode.IsString(code), msgpcode.IsBin(code):
		return aString
	case msgpcode.IsFixedNum(code), code >= msgpcode.Uint8 && code <= msgpcode.Int64:
		return anInteger
	case msgpcode.IsFixedMap(code), code == msgpcode.Map16, code == msgpcode.Map32:
		return aMap
	case msgpcode.IsFixedArray(code), code == msgpcode.Array16, code == msgpcode.Array32:
		return aList
	case code == msgpcode.True, code == msgpcode.False:
		return aBoolean
	case code == msgpcode.Float, code == msgpcode.Double:
		return aFloat
	case code == msgpcode.Nil:
		return "nil"
	}
	return "an extension"
}

func describe(t reflect.Type) string {
	switch zero := reflect.Zero(t); {
	case t.Kind() == reflect.Struct:
		return aMap
	case t.Kind() == reflect.Slice:
		return aList
	case t.Kind() == reflect.Bool:
		return aBoolean
	case zero.CanInt():
		return anInteger
	case zero.CanUint():
		return "an integer of 0 or more"
	case zero.CanFloat():
		return "a number"
	}
	return aString
}
