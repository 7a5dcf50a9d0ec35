package layout

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/internal/selfsigned"
)

// closedConn returns a real connection whose memory no goroutine changes any more.
func closedConn(t *testing.T) *quic.Conn {
	serverTLS, clientTLS := selfsigned.Pair("test")
	listener, err := quic.ListenAddr("127.0.0.1:0", serverTLS, nil)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := quic.DialAddr(t.Context(), listener.Addr().String(), clientTLS, nil)
	if err == nil {
		err = errors.Join(conn.CloseWithError(0, ""), listener.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	return conn
}

// otherVersion lays a type over conn's memory that is quic.Conn but for one field.
func otherVersion(conn *quic.Conn, name string, change func(*reflect.StructField)) reflect.Value {
	fields := slices.Collect(reflect.TypeFor[quic.Conn]().Fields())
	change(&fields[slices.IndexFunc(fields, func(f reflect.StructField) bool { return f.Name == name })])
	return reflect.NewAt(reflect.StructOf(fields), unsafe.Pointer(conn))
}

func TestMismatchedLayoutIsRefusedUntouched(t *testing.T) {
	conn := closedConn(t)
	memory := unsafe.Slice((*byte)(unsafe.Pointer(conn)), unsafe.Sizeof(*conn))
	before := bytes.Clone(memory)
	if _, err := Locate(otherVersion(conn, "framer", func(*reflect.StructField) {})); err != nil {
		t.Fatalf("the same layout was refused: %v", err)
	}
	for field, change := range map[string]func(*reflect.StructField){
		"framer":           func(f *reflect.StructField) { f.Name = "renamed" },
		"idleTimeout":      func(f *reflect.StructField) { f.Type = reflect.TypeFor[float64]() },
		"peerParams":       func(f *reflect.StructField) { f.Name = "renamed" },
		"sendQueue":        func(f *reflect.StructField) { f.Type = reflect.TypeFor[io.Closer]() },
		"sendingScheduled": func(f *reflect.StructField) { f.Type = reflect.TypeFor[chan bool]() },
	} {
		fields, err := Locate(otherVersion(conn, field, change))
		if fields != nil || err == nil || !strings.Contains(err.Error(), field) {
			t.Fatalf("a change to %s: %v", field, err)
		}
	}
	if !bytes.Equal(memory, before) {
		t.Error("the connection's memory changed")
	}
}

// contains reports whether a value of type t holds, passes or returns the given interface.
func contains(t, mirror reflect.Type) bool {
	var parts []reflect.Type
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Map:
		parts = append(parts, t.Elem())
	default:
	}
	return t == mirror || slices.ContainsFunc(parts, func(part reflect.Type) bool { return contains(part, mirror) })
}

// Each interface that a value of ours is installed behind must have been compared with quic-go's. The test makes
// that one comparison find a method more. A mirror that differs between releases is listed in each of its forms.
func TestEveryInstalledMirrorIsRefusedOnceItsInterfaceChanges(t *testing.T) {
	conn := reflect.ValueOf(closedConn(t))
	of := func(types ...reflect.Type) []reflect.Type { return types }
	for name, forms := range map[string][]reflect.Type{
		"handler":    of(reflect.TypeFor[handler063](), reflect.TypeFor[handler067]()),
		"controller": of(reflect.TypeFor[sendAlgorithm063](), reflect.TypeFor[sendAlgorithm064](), reflect.TypeFor[sendAlgorithm066](), reflect.TypeFor[sendAlgorithm067]()),
		"framer":     of(reflect.TypeFor[frameSource063](), reflect.TypeFor[frameSource065]()),
		"mailbox":    of(reflect.TypeFor[wireFrame](), reflect.TypeFor[controlFrameGetter067]()),
		"ACKs":       of(reflect.TypeFor[ackSource]()),
		"send queue": of(reflect.TypeFor[SendQueue]()),
		"padding":    of(reflect.TypeFor[wireFrame]()),
	} {
		compared.Clear()
		if _, err := Locate(conn); err != nil {
			t.Fatal(err)
		}
		for key := range compared.Range {
			pair, _ := key.([2]reflect.Type)
			for _, form := range forms {
				if contains(pair[1], form) {
					compared.Store(pair, sameLayout(reflect.TypeFor[grown](), form))
				}
			}
		}
		if _, err := Locate(conn); err == nil {
			t.Errorf("a change to the interface of the %s passed", name)
		}
	}
	compared.Clear()
}

type grown interface {
	wireFrame
	Close()
}

func TestEveryPartOfAMethodMustMatch(t *testing.T) {
	type (
		number int64
		pair   struct{ A, B int32 }
		mirror interface {
			Send(int64, *struct{ A, B int32 }) bool
		}
	)
	if err := sameLayout(reflect.TypeFor[interface{ Send(number, *pair) bool }](), reflect.TypeFor[mirror]()); err != nil {
		t.Errorf("only the names of types differ: %v", err)
	}
	for difference, actual := range map[string]reflect.Type{
		"name":          reflect.TypeFor[interface{ Sent(number, *pair) bool }](),
		"argument size": reflect.TypeFor[interface{ Send(int32, *pair) bool }](),
		"argument kind": reflect.TypeFor[interface{ Send(float64, *pair) bool }](),
		"argument count": reflect.TypeFor[interface {
			Send(number, *pair, bool) bool
		}](),
		"result": reflect.TypeFor[interface{ Send(number, *pair) error }](),
		"order of fields": reflect.TypeFor[interface {
			Send(number, *struct{ B, A int32 }) bool
		}](),
		"one more method": reflect.TypeFor[interface {
			mirror
			Close()
		}](),
	} {
		if sameLayout(actual, reflect.TypeFor[mirror]()) == nil {
			t.Errorf("a different %s passed", difference)
		}
	}
}

func TestRenumberedConstantIsFound(t *testing.T) {
	var c checker
	c.constants(c.result(reflect.ValueOf(closedConn(t)).Elem(), "sentPacketHandler", "SendMode"), names{uint8(SendAny) - 1: "any"})
	if c.err == nil || !strings.Contains(c.err.Error(), `expected "any"`) {
		t.Error(c.err)
	}
}

func TestLinkedVersionIsAccepted(t *testing.T) {
	fields, err := Locate(reflect.ValueOf(closedConn(t)))
	if err != nil {
		t.Fatal(err)
	}
	if stock, err := fields.Stock(); err != nil || *stock.Window < 32**stock.DatagramSize/2 {
		t.Errorf("quic-go's controller: %v", err)
	}
}
