package packetsim

import (
	"math"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/lab/scenario"
)

// The loss-based control of draft-ietf-rmcat-gcc-02, section 6.
const (
	videoHeavyLoss = 0.1
	videoLightLoss = 0.02
	videoGrowth    = 1.05
)

const (
	leastQuality    = 0.1 // share of the full rate below which a video does not go
	leastFrameBytes = 54  // Ethernet, IPv4, UDP and RTP
)

// A video sends each frame's packets back to back, and counts a frame as finished when all have arrived.
type video struct {
	flow    *flow
	frames  *scenario.Frames
	began   time.Duration
	offset  int64   // of its first frame in the cycle of keyframes
	next    int64   // frame
	plain   float64 // bytes of a frame that is not a keyframe, at the full rate
	quality float64
	fire    func()

	showing, got int64 // the frame that is arriving, and its packets so far
	clean, bad   int64 // packets since the last report; bad ones were lost or marked
	reportAt     time.Duration
}

func startVideo(c *class) {
	source := &c.settings.Source
	frames := &source.Frames
	v := &video{flow: c.newFlow(), frames: frames, quality: 1, plain: source.Rates[0] * float64(source.Packet) / frames.PerSecond}
	v.flow.video, v.fire = v, v.sendFrame
	v.began = c.settings.Start + seconds(c.random.Float64()/frames.PerSecond)
	v.reportAt = v.began + frames.Feedback
	if every := float64(frames.KeyEvery); every > 0 {
		v.plain *= every / (every - 1 + frames.KeySize)
		v.offset = c.random.Int64N(int64(frames.KeyEvery))
	}
	v.schedule()
}

func (v *video) schedule() {
	if at := v.began + seconds(float64(v.next)/v.frames.PerSecond); at < v.flow.stop {
		v.flow.class.sim.events.add(at, v.fire)
	}
}

func (v *video) sendFrame() {
	c := v.flow.class
	if v.frames.Feedback > 0 && c.sim.now >= v.reportAt {
		v.adapt()
	}
	bytes := v.plain * v.quality
	if every := int64(v.frames.KeyEvery); every > 0 && (v.next+v.offset)%every == 0 {
		bytes *= v.frames.KeySize
	}
	// Packets of one frame are of one size, as WebRTC makes them.
	packets := max(math.Ceil(bytes/float64(c.settings.Source.Packet)), 1)
	size := max(int(math.Round(bytes/packets)), min(leastFrameBytes, c.settings.Source.Packet))
	c.totals.started++
	for range int64(packets) {
		p := c.sim.newPacket(v.flow, size, c.dataCodepoint())
		p.sequence, p.count = v.next, int64(packets)
		v.flow.send(p)
	}
	v.next++
	v.schedule()
}

func (v *video) adapt() {
	now := v.flow.class.sim.now
	v.reportAt = now + v.frames.Feedback - (now-v.reportAt)%v.frames.Feedback
	if v.clean+v.bad == 0 {
		return
	}
	switch loss := float64(v.bad) / float64(v.clean+v.bad); {
	case loss > videoHeavyLoss:
		v.quality = max(v.quality*(1-loss/2), leastQuality)
	case loss < videoLightLoss:
		v.quality = min(v.quality*videoGrowth, 1)
	}
	v.clean, v.bad = 0, 0
}

func (v *video) receive(p *packet, done time.Duration) {
	if p.ecn == ecn.CE {
		v.bad++
	} else {
		v.clean++
	}
	if p.sequence != v.showing {
		v.showing, v.got = p.sequence, 0
	}
	if v.got++; v.got == p.count {
		v.flow.class.finish(done - p.sent)
	}
}
