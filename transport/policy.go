package transport

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// PolicyVariable is the environment variable that sets a [Governor]'s switch when it is made.
const PolicyVariable = "ECNQUIC_POLICY"

// A Policy is what a [Governor] does with a connection: one of the constants, the
// name of one of [cc.Algorithms], or that of the algorithm in the governor's options.
type Policy string

// The policies that name no algorithm.
const (
	Default Policy = "default" // as the governor was configured; so is the empty Policy
	Stock   Policy = hook.StockName
	NotECT  Policy = "not-ect" // the default controller, going by loss alone
)

// resolve returns a policy in its usual spelling, and the configuration that it stands for.
func resolve(p Policy, base settings) (Policy, settings, error) {
	name := strings.TrimSpace(string(p))
	good := []string{string(Default), string(Stock), string(NotECT)}
	for _, a := range append([]cc.Algorithm{base.Algorithm}, cc.Algorithms()...) {
		if name != "" && strings.EqualFold(name, a.Name) {
			base.Algorithm = a
			return Policy(a.Name), base, nil
		}
		if a.Name != "" && !slices.Contains(good, a.Name) {
			good = append(good, a.Name)
		}
	}
	switch p := Policy(strings.ToLower(name)); p {
	case "", Default:
		return Default, base, nil
	case Stock, NotECT:
		base.DisableECN = base.DisableECN || p == NotECT
		return p, base, nil
	}
	return Default, base, fmt.Errorf("unknown policy %q: choose from %s", p, strings.Join(good, ", "))
}
