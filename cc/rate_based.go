package cc

import (
	"errors"
	"reflect"
)

// RateBased makes c fit [Algorithm.New]. Hand the result to the [Sender] as it is: to add a rule, wrap c.
// The result has no window to move, so [NewSender] refuses a wrapper of it, and its own methods panic.
func RateBased(c RateController) Controller {
	if c == nil {
		return nil
	}
	return &rateBased{rate: c}
}

var errWrappedRateBased = errors.New("a rate-based controller cannot be wrapped as a Controller: " +
	"wrap the RateController, such as cc.NewBBR(), and pass the wrapper to cc.RateBased")

type rateBased struct{ rate RateController }

func (*rateBased) OnAck(Feedback) Mode            { panic(errWrappedRateBased) }
func (*rateBased) Grow(Feedback) Packets          { panic(errWrappedRateBased) }
func (*rateBased) Reduce(Feedback, Cause) Packets { panic(errWrappedRateBased) }
func (*rateBased) Undo()                          { panic(errWrappedRateBased) }

// A controller may point back at one that holds it, so the search for a wrapped one must end somewhere.
const maxWrapDepth = 8

// wrapsRateBased looks through the controllers that v holds in its fields. Calling a method
// would find them too, but would feed the caller's controller an ACK that never came.
func wrapsRateBased(v reflect.Value, depth int) bool {
	v = reflect.Indirect(v)
	if depth == 0 || v.Kind() != reflect.Struct {
		return false
	}
	for _, field := range v.Fields() {
		if field.Kind() == reflect.Interface {
			field = field.Elem()
		}
		if !field.IsValid() || !field.Type().Implements(reflect.TypeFor[Controller]()) {
			continue
		}
		if field.Type() == reflect.TypeFor[*rateBased]() || wrapsRateBased(field, depth-1) {
			return true
		}
	}
	return false
}
