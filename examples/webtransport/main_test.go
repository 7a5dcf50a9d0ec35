package main

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
)

func TestTheBitrateFollowsThePath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		watch([]link.Rate{4 * link.Mbps, 2 * link.Mbps, 6 * link.Mbps}, func(path link.Rate, video cc.Rate) {
			share := float64(video) / float64(path)
			if t.Logf("%.2f of %v bit/s", share, path); share < 0.6 || share > 1.05 {
				t.Fail()
			}
		})
		time.Sleep(time.Second) // for the encoder's next frame to fail
	})
}
