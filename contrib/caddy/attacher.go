package caddy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/h3"
)

// An attacher gives a request's connection a flow, unless it has one.
type attacher struct {
	chosen, stock http.Handler
	stockPercent  float64
}

func newAttacher(ctx caddy.Context, controller transport.Policy, o Options) (*attacher, error) {
	policy, err := resolvePolicy(ctx, controller)
	if err := errors.Join(err, o.validate()); err != nil {
		return nil, err
	}
	chosen, chosenErr := governors.get(setting{policy, o.MaxRate, o.Resume})
	stock, stockErr := governors.get(setting{policy: transport.Stock, maxRate: o.MaxRate})
	if err := cmp.Or(chosenErr, stockErr); err != nil {
		return nil, err
	}
	keep := http.HandlerFunc(func(_ http.ResponseWriter, governed *http.Request) {
		if result, ok := governed.Context().Value(governedKey{}).(**http.Request); ok {
			*result = governed
		}
	})
	return &attacher{h3.Middleware(keep, chosen), h3.Middleware(keep, stock), o.StockPercent}, governors.report(ctx)
}

func resolvePolicy(ctx caddy.Context, controller transport.Policy) (transport.Policy, error) {
	name, err := caddy.NewReplacer().ReplaceOrErr(string(controller), false, true)
	if err != nil {
		return "", fmt.Errorf("the controller %s: %w", controller, err)
	}
	policy := transport.Policy(strings.ToLower(strings.TrimSpace(name)))
	if policy == "" && controller != "" {
		ctx.Slogger().Warn("ecnquic: the controller's placeholder is empty, so the default, reno, applies", "placeholder", string(controller))
	}
	known := []transport.Policy{transport.Default, transport.Stock, transport.NotECT}
	for _, a := range cc.Algorithms() {
		known = append(known, transport.Policy(a.Name))
	}
	if policy != "" && !slices.Contains(known, policy) {
		return "", fmt.Errorf("unknown controller %q: choose from %s", name, slices.Sorted(slices.Values(known)))
	}
	return cmp.Or(policy, transport.Default), nil
}

type governedKey struct{}

// attach returns a copy of the request whose context has the flow. The draw counts only on a connection's first request.
func (a *attacher) attach(w http.ResponseWriter, r *http.Request) *http.Request {
	middleware := a.chosen
	if 100*rand.Float64() < a.stockPercent {
		middleware = a.stock
	}
	governed := r
	middleware.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), governedKey{}, &governed)))
	return governed
}
