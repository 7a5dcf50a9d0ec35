package layout

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"unsafe"

	"github.com/ecnquic/ecnquic/transport/internal/sendq"
)

// A checker finds quic-go's fields, and compares their types with the mirrors.
// It keeps the first mismatch, and after one every method does nothing.
type checker struct {
	err    error
	passed int // fields
}

func (c *checker) failf(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

func (c *checker) member(owner reflect.Type, name string) (f reflect.StructField, ok bool) {
	if owner.Kind() == reflect.Struct {
		f, ok = owner.FieldByName(name)
	}
	ok = ok && len(f.Index) == 1
	if !ok {
		c.failf("%v has no field %s", owner, name)
	}
	return f, ok
}

func (c *checker) lookup(owner reflect.Value, name string) (v reflect.Value, ok bool) {
	if c.err != nil {
		return v, false
	}
	f, ok := c.member(owner.Type(), name)
	if ok {
		v = owner.Field(f.Index[0])
	}
	return v, ok
}

// follow returns the struct that a field is, or leads to through pointers and interfaces.
func (c *checker) follow(owner reflect.Value, name string) reflect.Value {
	v, ok := c.lookup(owner, name)
	for v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if ok && (v.Kind() != reflect.Struct || !v.CanAddr()) {
		c.failf("%v.%s does not lead to a struct", owner.Type(), name)
	}
	return v
}

func (c *checker) match(owner reflect.Type, name string, actual, mirror reflect.Type) bool {
	if err := cachedSameLayout(actual, mirror); err != nil {
		c.failf("%v.%s: %w", owner, name, err)
		return false
	}
	c.passed++
	return true
}

// field returns a pointer to a field that is laid out as a T.
func field[T any](c *checker, owner reflect.Value, name string) *T {
	if v, ok := c.lookup(owner, name); ok && c.match(owner.Type(), name, v.Type(), reflect.TypeFor[T]()) {
		return (*T)(v.Addr().UnsafePointer())
	}
	return nil
}

// offset returns where the struct behind a type of pointer has a field that is laid out as a T.
func offset[T any](c *checker, pointer reflect.Type, name string) uintptr {
	if c.err != nil {
		return 0
	}
	f, ok := c.member(pointer.Elem(), name)
	if ok {
		c.match(pointer, name, f.Type, reflect.TypeFor[T]())
	}
	return f.Offset
}

// poser returns the only way to make a foreign: from a Mirror that has been compared with the interface that it will
// stand in for. A call through an interface that has changed would otherwise jump to the wrong method, or to none.
func poser[Mirror any](c *checker, owner reflect.Type, name string) func(Mirror) foreign {
	if offset[Mirror](c, reflect.PointerTo(owner), name); c.err != nil {
		return nil
	}
	return func(m Mirror) foreign { return *(*foreign)(unsafe.Pointer(&m)) }
}

// An indirect is a field of a struct that quic-go may replace, or not have yet.
type indirect[T any] struct {
	owner  *unsafe.Pointer
	offset uintptr
}

// load returns the zero value while there is no struct.
func (i indirect[T]) load() (value T) {
	if owner := *i.owner; owner != nil {
		return *(*T)(unsafe.Add(owner, i.offset))
	}
	return value
}

// behind finds a field by a path of names, of which the first may be a pointer. It goes by types alone.
func behind[T any](c *checker, owner reflect.Value, path ...string) (i indirect[T]) {
	first, ok := c.lookup(owner, path[0])
	if !ok {
		return i
	}
	t, address := first.Type(), first.Addr().UnsafePointer()
	switch {
	case t.Kind() == reflect.Pointer:
		t, i.owner = t.Elem(), (*unsafe.Pointer)(address)
	case t.PkgPath() == "sync/atomic" && strings.HasPrefix(t.Name(), "Pointer["):
		t, i.owner = t.Field(0).Type.Elem().Elem(), (*unsafe.Pointer)(address) // its first field is a [0]*T
	default:
		i.owner = &address
	}
	for _, name := range path[1:] {
		f, ok := c.member(t, name)
		if !ok {
			return i
		}
		t, i.offset = f.Type, i.offset+f.Offset
	}
	c.match(owner.Type(), strings.Join(path, "."), t, reflect.TypeFor[T]())
	return i
}

// methodsOf spares each connection the search.
var methodsOf sync.Map // of reflect.Type to the result of knownMethods

func (c *checker) signature(owner reflect.Value, name, method string) reflect.Type {
	v, ok := c.lookup(owner, name)
	if !ok {
		return nil
	}
	known, ok := methodsOf.Load(v.Type())
	if !ok {
		known, _ = methodsOf.LoadOrStore(v.Type(), knownMethods(v.Type()))
	}
	methods, _ := known.(map[string]reflect.Method)
	return methods[method].Type
}

// result returns the type that a field's method returns.
func (c *checker) result(owner reflect.Value, name, method string) reflect.Type {
	if f := c.signature(owner, name, method); f != nil && f.NumOut() == 1 {
		return f.Out(0)
	}
	c.failf("%s has no method %s that returns one value", name, method)
	return nil
}

// parameter returns the type that an interface field's method takes first.
func (c *checker) parameter(owner reflect.Value, name, method string) reflect.Type {
	if f := c.signature(owner, name, method); f != nil && f.NumIn() > 0 {
		return f.In(0)
	}
	c.failf("%s has no method %s that takes an argument", name, method)
	return nil
}

func (c *checker) releasable(t reflect.Type) {
	if c.err == nil && !t.Implements(reflect.TypeFor[sendq.Releaser]()) {
		c.failf("%v has no method Release", t)
	}
}

type names map[uint8]string

// constants checks an enumeration's values by what they print as: reflection cannot see constants.
func (c *checker) constants(t reflect.Type, want names) {
	for value, name := range want {
		if c.err != nil {
			return
		}
		if got := fmt.Sprint(reflect.ValueOf(value).Convert(t)); got != name {
			c.failf("%v(%d) is %q, expected %q", t, value, got, name)
		}
	}
}
