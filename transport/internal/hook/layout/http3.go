package layout

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/quic-go/quic-go"
)

// ConnOfResponse returns the connection behind a response writer of quic-go's http3 package.
func ConnOfResponse(writer reflect.Value) (*quic.Conn, error) {
	if !isOfHTTP3(writer) {
		return nil, fmt.Errorf("%v is not the response writer of http3, and has no Unwrap method that leads to it", writer.Type())
	}
	return connBehind(writer, "conn", "conn")
}

// ConnOfTrace returns the connection behind what http3 passes to a GotConn hook.
func ConnOfTrace(standIn reflect.Value) (*quic.Conn, error) {
	if !isOfHTTP3(standIn) {
		return nil, errors.New("the connection is not of http3")
	}
	return connBehind(standIn, "conn")
}

func isOfHTTP3(v reflect.Value) bool {
	return v.Kind() == reflect.Pointer && v.Type().Elem().PkgPath() == reflect.TypeFor[quic.Conn]().PkgPath()+"/http3"
}

func connBehind(start reflect.Value, fields ...string) (*quic.Conn, error) {
	var c checker
	conn := start.Elem()
	for _, name := range fields {
		conn = c.follow(conn, name)
	}
	if c.err == nil && conn.Type() != reflect.TypeFor[quic.Conn]() {
		c.failf("%v leads to a %v", start.Type(), conn.Type())
	}
	if c.err != nil {
		return nil, c.err
	}
	return (*quic.Conn)(conn.Addr().UnsafePointer()), nil
}
