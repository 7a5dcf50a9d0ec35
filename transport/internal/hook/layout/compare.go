package layout

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"unsafe"
)

var compared sync.Map // of a pair of types to the result of sameLayout

func cachedSameLayout(actual, mirror reflect.Type) error {
	pair := [2]reflect.Type{actual, mirror}
	known, ok := compared.Load(pair)
	if !ok {
		known, _ = compared.LoadOrStore(pair, sameLayout(actual, mirror))
	}
	err, _ := known.(error)
	return err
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
		return cmp.Or(sameLayout(actual.Key(), mirror.Key()), sameLayout(actual.Elem(), mirror.Elem()))
	case reflect.Struct:
		return sameMembers(actual, mirror, reflect.Type.NumField, func(t reflect.Type, i int) (string, reflect.Type) {
			return t.Field(i).Name, t.Field(i).Type
		})
	case reflect.Interface:
		return sameMethods(actual, mirror)
	case reflect.Func:
		return cmp.Or(
			sameMembers(actual, mirror, reflect.Type.NumIn, func(t reflect.Type, i int) (string, reflect.Type) { return "argument", t.In(i) }),
			sameMembers(actual, mirror, reflect.Type.NumOut, func(t reflect.Type, i int) (string, reflect.Type) { return "result", t.Out(i) }),
		)
	default:
		return nil
	}
}

func sameMethods(actual, mirror reflect.Type) error {
	has, want := knownMethods(actual), knownMethods(mirror)
	if actual.NumMethod() != mirror.NumMethod() || len(want) != mirror.NumMethod() {
		return fmt.Errorf("%v has %d methods, expected %d, of which %d are known by name", actual, actual.NumMethod(), mirror.NumMethod(), len(want))
	}
	for _, name := range slices.Sorted(maps.Keys(want)) {
		m, ok := has[name]
		if !ok || m.Index != want[name].Index {
			return fmt.Errorf("%v lacks the method %s", actual, name)
		}
		if err := sameLayout(m.Type, want[name].Type); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// sameMembers compares fields, arguments or results in order. A field that was exported is still the same field.
func sameMembers(actual, mirror reflect.Type, count func(reflect.Type) int, member func(reflect.Type, int) (string, reflect.Type)) error {
	if count(actual) != count(mirror) {
		return fmt.Errorf("%v has %d members, expected %d", actual, count(actual), count(mirror))
	}
	for i := range count(mirror) {
		actualName, actualType := member(actual, i)
		mirrorName, mirrorType := member(mirror, i)
		if mirrorName != "_" && !strings.EqualFold(actualName, mirrorName) {
			return fmt.Errorf("%v has %s where %s is expected", actual, actualName, mirrorName)
		}
		if err := sameLayout(actualType, mirrorType); err != nil {
			return fmt.Errorf("%s: %w", actualName, err)
		}
	}
	return nil
}
