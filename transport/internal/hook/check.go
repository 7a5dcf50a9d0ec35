package hook

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/ecnquic/ecnquic/transport/internal/sendq"
)

// A checker compares quic-go's types with their mirrors. It keeps the first
// mismatch, and after one every method does nothing.
type checker struct{ err error }

func (c *checker) failf(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

func (c *checker) lookup(owner reflect.Value, name string) (v reflect.Value, ok bool) {
	if c.err != nil {
		return v, false
	}
	if f, found := owner.Type().FieldByName(name); !found || len(f.Index) != 1 {
		c.failf("%v has no field %s", owner.Type(), name)
		return v, false
	}
	return owner.FieldByName(name), true
}

// follow returns the struct that a pointer or interface field leads to.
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

// field returns a pointer to a field that is laid out as a T.
func field[T any](c *checker, owner reflect.Value, name string) *T {
	v, ok := c.lookup(owner, name)
	if !ok {
		return nil
	}
	if err := sameLayout(v.Type(), reflect.TypeFor[T]()); err != nil {
		c.failf("%v.%s: %w", owner.Type(), name, err)
		return nil
	}
	return (*T)(v.Addr().UnsafePointer())
}

func (c *checker) signature(owner reflect.Value, name, method string) reflect.Type {
	if v, ok := c.lookup(owner, name); ok {
		if m, found := v.Type().MethodByName(method); found {
			return m.Type
		}
		c.failf("%v has no method %s", v.Type(), method)
	}
	return nil
}

// result returns the type that a field's method returns.
func (c *checker) result(owner reflect.Value, name, method string) reflect.Type {
	if f := c.signature(owner, name, method); f != nil && f.NumOut() == 1 {
		return f.Out(0)
	}
	c.failf("%s.%s does not return one value", name, method)
	return nil
}

// parameter returns the type that an interface field's method takes first.
func (c *checker) parameter(owner reflect.Value, name, method string) reflect.Type {
	if f := c.signature(owner, name, method); f != nil && f.NumIn() > 0 {
		return f.In(0)
	}
	c.failf("%s.%s takes no argument", name, method)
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

// sameLayout returns nil if memory and calls of type actual can be used as type mirror.
func sameLayout(actual, mirror reflect.Type) error {
	switch {
	case actual == mirror,
		mirror == reflect.TypeFor[unsafe.Pointer]() && actual.Kind() == reflect.Pointer,
		mirror == reflect.TypeFor[foreign]() && actual.Kind() == reflect.Interface && actual.NumMethod() > 0:
		return nil
	case actual.Kind() != mirror.Kind() || actual.Size() != mirror.Size():
		return fmt.Errorf("%v is not laid out as %v", actual, mirror)
	}
	switch mirror.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Chan:
		return sameLayout(actual.Elem(), mirror.Elem())
	case reflect.Map:
		if err := sameLayout(actual.Key(), mirror.Key()); err != nil {
			return err
		}
		return sameLayout(actual.Elem(), mirror.Elem())
	case reflect.Struct:
		return sameMembers(actual, mirror, reflect.Type.NumField, func(t reflect.Type, i int) (string, reflect.Type) {
			return t.Field(i).Name, t.Field(i).Type
		})
	case reflect.Interface:
		// Listing methods also makes the linker keep every exported one, the
		// mirrors' included, though no call in the program names them.
		return sameMembers(actual, mirror, reflect.Type.NumMethod, func(t reflect.Type, i int) (string, reflect.Type) {
			return t.Method(i).Name, t.Method(i).Type
		})
	case reflect.Func:
		err := sameMembers(actual, mirror, reflect.Type.NumIn, func(t reflect.Type, i int) (string, reflect.Type) {
			return "argument", t.In(i)
		})
		if err != nil {
			return err
		}
		return sameMembers(actual, mirror, reflect.Type.NumOut, func(t reflect.Type, i int) (string, reflect.Type) {
			return "result", t.Out(i)
		})
	default:
		return nil
	}
}

// sameMembers compares fields, methods, arguments or results in order.
func sameMembers(actual, mirror reflect.Type, count func(reflect.Type) int, member func(reflect.Type, int) (string, reflect.Type)) error {
	if count(actual) != count(mirror) {
		return fmt.Errorf("%v has %d members, expected %d", actual, count(actual), count(mirror))
	}
	for i := range count(mirror) {
		actualName, actualType := member(actual, i)
		mirrorName, mirrorType := member(mirror, i)
		if mirrorName != "_" && actualName != mirrorName {
			return fmt.Errorf("%v has %s where %s is expected", actual, actualName, mirrorName)
		}
		if err := sameLayout(actualType, mirrorType); err != nil {
			return fmt.Errorf("%s: %w", actualName, err)
		}
	}
	return nil
}
