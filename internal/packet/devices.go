package packet

import (
	"hash/maphash"
	"math/bits"
	"net/netip"
)

// MaxAddresses is the most that Devices know. Each further address is a host of its own.
const MaxAddresses = 16384

// Devices knows which addresses belong together. It never changes, so any number of parsers can share it.
type Devices struct {
	slots []deviceSlot // open addressing; at most a quarter full, and a power of two
}

type deviceSlot struct{ address, host uint64 }

// NewDevices takes the addresses of each device, by any name that lasts, such as its hardware address.
func NewDevices(key Key, devices map[string][]netip.Addr) *Devices {
	room := 0
	for _, addresses := range devices {
		room += len(addresses)
	}
	room = min(room, MaxAddresses)
	d := &Devices{slots: make([]deviceSlot, 4<<bits.Len(uint(room)))}
	for name, addresses := range devices {
		host := maphash.String(key.seed, "device "+name) | 1 // 0 marks a free slot
		for _, address := range addresses[:min(room, len(addresses))] {
			hash := maphash.Bytes(key.seed, address.AsSlice())
			*d.find(hash) = deviceSlot{hash, host}
			room--
		}
	}
	return d
}

// find returns the slot of an address's hash, or else the free one where it belongs.
func (d *Devices) find(address uint64) *deviceSlot {
	for i := uint(address); ; i++ {
		if slot := &d.slots[i&uint(len(d.slots)-1)]; slot.address == address || slot.host == 0 {
			return slot
		}
	}
}
