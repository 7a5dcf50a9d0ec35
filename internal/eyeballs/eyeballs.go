// Package eyeballs reaches a host by whichever of its addresses answers first (RFC 8305).
package eyeballs

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

const (
	stagger      = 250 * time.Millisecond
	maxAddresses = 6
)

// A Family is "ip", "ip4" or "ip6".
type Family string

// The families.
const (
	Either Family = "ip"
	IPv4   Family = "ip4"
	IPv6   Family = "ip6"
)

// Resolve returns a host's addresses in the resolver's order, but with the families in turn.
func Resolve(ctx context.Context, family Family, host string) ([]netip.Addr, error) {
	if literal, err := netip.ParseAddr(host); err == nil { // unlike the resolver, this keeps a zone
		if is4 := literal.Unmap().Is4(); family == IPv4 && !is4 || family == IPv6 && is4 {
			return nil, fmt.Errorf("it is not an IPv%s address", family[len(Either):])
		}
		return []netip.Addr{literal.Unmap()}, nil
	}
	found, err := net.DefaultResolver.LookupNetIP(ctx, string(family), host)
	return interleave(found), err
}

func interleave(rest []netip.Addr) (order []netip.Addr) {
	for len(rest) > 0 && len(order) < maxAddresses {
		i := max(slices.IndexFunc(rest, func(a netip.Addr) bool {
			return len(order) > 0 && a.Unmap().Is4() != order[len(order)-1].Is4()
		}), 0)
		order, rest = append(order, rest[i].Unmap()), slices.Delete(rest, i, i+1)
	}
	return order
}

// Race tries each address a quarter second after the one before, or as soon as that fails.
// It returns the first success, and discards any other. If all fail, it returns their errors in order.
func Race[T any](ctx context.Context, addresses []netip.Addr, dial func(context.Context, netip.Addr) (T, error), discard func(T)) (winner T, failures []error) {
	type attempt struct {
		index int
		value T
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ended, next := make(chan attempt), time.NewTimer(0)
	defer next.Stop()
	failures = make([]error, len(addresses))
	for started, running := 0, 0; running > 0 || failures != nil && started < len(addresses); {
		select {
		case <-next.C:
			if i := started; failures != nil && i < len(addresses) {
				go func() {
					value, err := dial(ctx, addresses[i])
					ended <- attempt{i, value, err}
				}()
				started, running = started+1, running+1
				next.Reset(stagger)
			}
		case a := <-ended:
			switch running--; {
			case failures == nil && a.err == nil:
				discard(a.value)
			case failures == nil:
			case a.err == nil:
				winner, failures = a.value, nil
				cancel()
			default:
				failures[a.index] = a.err
				next.Reset(0)
			}
		}
	}
	return winner, failures
}
