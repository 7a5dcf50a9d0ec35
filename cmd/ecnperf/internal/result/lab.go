package result

import (
	"fmt"
)

// A Lab is one scenario, run once for each controller.
type Lab struct {
	Schema      int      `json:"schema"`
	Scenario    Scenario `json:"scenario"`
	Runs        []Run    `json:"runs"`
	Interrupted bool     `json:"interrupted,omitempty"`
	Error       string   `json:"error,omitempty"`
}

// A Scenario describes the emulated path and its load.
type Scenario struct {
	Name     string  `json:"name"`
	Rate     BitRate `json:"rate_bps"`
	RTT      Millis  `json:"rtt_ms"`
	Queue    string  `json:"queue"`
	Flows    int     `json:"flows"` // of each controller
	WarmUp   Seconds `json:"warm_up_s"`
	Duration Seconds `json:"duration_s"`
	LowRate  BitRate `json:"low_rate_bps,omitempty"`   // for the middle third of the time
	Loss     Share   `json:"loss,omitempty"`           // at random
	Video    bool    `json:"video,omitempty"`          // each run is a call, and its name may have a queue of its own
	Buffer   int     `json:"buffer_packets,omitempty"` // if it was chosen
	Trace    string  `json:"trace,omitempty"`          // what the link played; Rate is then its mean
}

func (s Scenario) String() string {
	rate := s.Rate.String()
	switch {
	case s.Trace != "":
		rate = fmt.Sprintf("%s (a mean %v)", s.Trace, s.Rate)
	case s.Video:
		rate = fmt.Sprintf("%v and then %v", s.Rate, s.LowRate)
	}
	path := fmt.Sprintf("%s, %v RTT, %s queue", rate, s.RTT, s.Queue)
	load := Plural(s.Flows, "flow") + " of each controller"
	if s.Video {
		load, path = "a call in each run", fmt.Sprintf("%s, %v RTT, a queue", rate, s.RTT)
	}
	if s.Buffer > 0 {
		path += " of " + Plural(s.Buffer, "packet")
	}
	if s.Loss > 0 {
		path += fmt.Sprintf(", %.4g%% loss", 100*s.Loss)
	}
	return Printable(fmt.Sprintf("%s: %s, %s; %g s after %g s of warm-up", s.Name, load, path, s.Duration, s.WarmUp))
}

// A Run is a named test, with what the lab's link saw of it.
type Run struct {
	Name string `json:"name"`
	Result
	Link      *Link      `json:"link,omitempty"`
	Exchanges *Exchanges `json:"exchanges,omitempty"`
	Video     *Video     `json:"video,omitempty"`
}

// Link is what happened at the bottleneck.
type Link struct {
	Utilisation Share        `json:"utilisation"`
	Marks       uint64       `json:"marks"`
	Drops       uint64       `json:"drops"`
	Delay       Percentiles  `json:"queue_delay_ms"`
	L4SDelay    *Percentiles `json:"l4s_queue_delay_ms,omitempty"` // of ECT(1) packets, if they had a queue of their own
	Capacity    []Capacity   `json:"capacity,omitempty"`           // if the link played a trace
}

// Capacity is what a link could have carried since the sample before, in IP packets.
type Capacity struct {
	End  Seconds `json:"end_s"`
	Rate BitRate `json:"rate_bps"`
}

// Exchanges are short requests and their responses.
type Exchanges struct {
	Count int         `json:"count"`
	Time  Percentiles `json:"completion_ms"`
}

// Video is a call. A frame's delay runs from its capture until all of it has arrived, less the path's own.
type Video struct {
	Frames  int           `json:"frames"`
	Missing int           `json:"frames_missing"` // dropped by the sender, or lost in part
	P50     Millis        `json:"delay_p50_ms"`
	P95     Millis        `json:"delay_p95_ms"`
	Samples []VideoSample `json:"samples"`
	Audio   *Audio        `json:"audio,omitempty"`
	Viewer  *Viewer       `json:"viewer,omitempty"`
}

// Viewer is what a decoder makes of a call. It needs every frame since a key frame, within 400 ms of the capture.
type Viewer struct {
	Shown  int     `json:"frames_shown"`
	Frozen Seconds `json:"frozen_s"`
}

// Audio is the sound of a call.
type Audio struct {
	Frames  int    `json:"frames"`
	Missing int    `json:"frames_missing"`
	P95     Millis `json:"delay_p95_ms"`
}

// A VideoSample covers the frames that were captured since the one before.
type VideoSample struct {
	End    Seconds `json:"end_s"`
	Link   BitRate `json:"link_bps"`
	Target BitRate `json:"target_bps"`
	Delay  Millis  `json:"delay_ms,omitempty"` // the longest; absent if no frame arrived

	Layer      BitRate `json:"layer_bps,omitempty"`      // the mean of those that the encoder chose
	AudioDelay Millis  `json:"audio_delay_ms,omitempty"` // as Delay
}
