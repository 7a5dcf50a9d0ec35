package layout

import (
	"reflect"

	"github.com/quic-go/quic-go"
)

// ConnOfResponse returns the connection behind a response writer of quic-go's http3 package.
func ConnOfResponse(writer reflect.Value) (*quic.Conn, error) {
	var c checker
	if t := writer.Type(); t.Kind() != reflect.Pointer || t.Elem().PkgPath() != reflect.TypeFor[quic.Conn]().PkgPath()+"/http3" {
		c.failf("%v is not the response writer of http3, and has no Unwrap method that leads to it", t)
		return nil, c.err
	}
	conn := c.follow(c.follow(writer.Elem(), "conn"), "conn")
	if c.err == nil && conn.Type() != reflect.TypeFor[quic.Conn]() {
		c.failf("%v leads to a %v", writer.Type(), conn.Type())
	}
	if c.err != nil {
		return nil, c.err
	}
	return (*quic.Conn)(conn.Addr().UnsafePointer()), nil
}
