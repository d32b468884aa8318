package hardware

import (
	"context"
	"encoding/hex"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// script is a drive: its replies by command, in hex. It refuses all other commands.
type script map[string]scsiReply

func (s script) port(sent *int) scsiPort {
	return func(command []byte, _ int) (scsiReply, error) {
		*sent++
		if reply, known := s[hex.EncodeToString(command)]; known {
			return reply, nil
		}
		return scsiReply{sense: unhex("70 00 05 00000000 0a 00000000 20 00 00000000")}, nil
	}
}

const (
	askPower      = "8506200000000000000000000000e500"
	askStatus     = "85062000da00000000004f00c200b000"
	askAttributes = "85080e00d000010000004f00c200b000"
	askSense      = "03000000fc00"
)

func registers(count, mid, high string) scsiReply {
	return scsiReply{sense: unhex("7201001d 0000000e 090c0000 00" + count + "0000 00" + mid + "00" + high + "0050")}
}

func sataDrive() script {
	table := make([]byte, smartDataSize)
	copy(table, unhex("1000"+
		"05 3300 64 64 030000000000 00"+ // 3 reallocated sectors
		"09 3200 5f 5f 393000ab1200 00"+ // 12345 hours
		"b1 1300 5d 5d 7b0000000000 00"+ // 93% of its life left
		"c2 2200 24 31 240012003100 00"+ // 36 degrees, with the lowest and the highest
		"be 2200 42 33 220000000000 00"+
		"c5 1200 64 64 000000000000 00"))
	for _, b := range table[:511] {
		table[511] -= b
	}
	return script{
		askPower: registers("ff", "00", "00"), askStatus: registers("00", "4f", "c2"), askAttributes: {data: table},
	}
}

func TestATAHealth(t *testing.T) {
	drive, sent := sataDrive(), 0
	ask := func() Health {
		h, err := ataHealth(drive.port(&sent), true)
		require.NoError(t, err)
		return h
	}
	assert.Equal(t, Health{
		Verdict: VerdictOK, Celsius: new(36), WearPercent: new(7), MediaErrors: new(uint64(3)),
		PowerOnHours: new(uint64(12345)),
	}, ask())

	table := drive[askAttributes].data
	table[2+5*12+5] = 2
	assert.Equal(t, Health{Verdict: VerdictOK}, ask(), "a table with a wrong checksum is not believed")
	table[511] -= 2
	assert.Equal(t, "it cannot read 2 of its sectors", ask().Reason)

	drive[askStatus] = registers("00", "f4", "2c")
	assert.Equal(t, VerdictFailing, ask().Verdict)
	drive[askStatus] = scsiReply{sense: unhex("70 00 01 00500000 0a 0000f42c 00 1d 00000000")}
	assert.Equal(t, VerdictFailing, ask().Verdict)

	drive[askPower], sent = registers("00", "00", "00"), 0
	_, err := ataHealth(drive.port(&sent), false)
	require.ErrorIs(t, err, errAsleep)
	assert.Equal(t, 1, sent)
}

func askLog(page string) string { return "4d00" + page + "0000000000fc00" }

func sasDrive() script {
	return script{
		askSense:     {data: unhex("70 00 00 00000000 0a 00000000 00 00 00000000")},
		askLog("40"): {data: unhex("00000007 00 02 03 0d 11 15 2f")},
		askLog("42"): {data: unhex("02000006 00060202 0001")},
		askLog("43"): {data: unhex("03000014 00050204 12345678 00060208 0000000000000102")},
		askLog("4d"): {data: unhex("0d00000c 00000302 0029 00010302 003c")},
		askLog("51"): {data: unhex("11000008 00010304 0000000c")},
		askLog("55"): {data: unhex("15000010 0000030c 00001770 0000000000000000")},
		askLog("6f"): {data: unhex("2f000008 00000304 0000293c")},
	}
}

func TestSCSIHealth(t *testing.T) {
	drive, sent := sasDrive(), 0
	ask := func() Health {
		h, err := scsiHealth(drive.port(&sent))
		require.NoError(t, err)
		return h
	}
	assert.Equal(t, Health{
		Verdict: VerdictOK, Celsius: new(41), WearPercent: new(12), MediaErrors: new(uint64(259)),
		PowerOnHours: new(uint64(100)),
	}, ask())
	for code, verdict := range map[string]Verdict{"5d10": VerdictFailing, "0b01": VerdictWarning, "5dff": VerdictOK} {
		drive[askLog("6f")] = scsiReply{data: unhex("2f000008 00000304" + code + "293c")}
		assert.Equal(t, verdict, ask().Verdict, code)
	}
	translated, err := ataHealth(sasDrive().port(&sent), false)
	require.NoError(t, err)
	assert.Equal(t, VerdictOK, translated.Verdict, "an adapter without ATA pass-through")

	delete(drive, askLog("40"))
	assert.Equal(t, Health{Verdict: VerdictUnknown, Reason: errUnsupported.Error()}, ask())

	drive[askSense], sent = scsiReply{data: unhex("70 00 00 00000000 0a 00000000 5e 02 00000000")}, 0
	_, err = scsiHealth(drive.port(&sent))
	require.ErrorIs(t, err, errAsleep)
	assert.Equal(t, 1, sent)
}

func TestShortRepliesNeverLookLikeFailure(t *testing.T) {
	for _, build := range []func() script{sataDrive, sasDrive} {
		for command, whole := range build() {
			for length := range len(whole.data) + len(whole.sense) {
				drive := build()
				drive[command] = scsiReply{
					whole.data[:min(length, len(whole.data))], whole.sense[:min(length, len(whole.sense))],
				}
				h, err := ataHealth(drive.port(new(0)), true)
				require.NoError(t, err)
				require.Contains(t, []Verdict{VerdictOK, VerdictUnknown}, h.Verdict)
			}
		}
	}
}

func TestNVMeHealth(t *testing.T) {
	var log nvmeLog
	copy(log[:], unhex("00 3601 64 0a 03"))
	copy(log[128:], unhex("1027"))
	copy(log[160:], unhex("02"))
	assert.Equal(t, Health{
		Verdict: VerdictOK, Celsius: new(37), WearPercent: new(3), MediaErrors: new(uint64(2)),
		PowerOnHours: new(uint64(10000)),
	}, nvmeHealth(&log))
	for bits, verdict := range map[byte]Verdict{
		1: VerdictFailing, 2: VerdictWarning, 4: VerdictFailing, 6: VerdictFailing, 8: VerdictFailing, 16: VerdictFailing,
	} {
		log[0] = bits
		assert.Equal(t, verdict, nvmeHealth(&log).Verdict, bits)
	}
	log[0], log[5] = 0, 120
	assert.Equal(t, VerdictWarning, nvmeHealth(&log).Verdict)
}

func TestStructuresAreLaidOutAsTheKernelsAre(t *testing.T) {
	var sg sgHeader
	assert.Equal(t, []uintptr{88, 16, 40, 64, 67, 68, 72}, []uintptr{
		unsafe.Sizeof(sg), unsafe.Offsetof(sg.data), unsafe.Offsetof(sg.timeout), unsafe.Offsetof(sg.status),
		unsafe.Offsetof(sg.senseSize), unsafe.Offsetof(sg.hostStatus), unsafe.Offsetof(sg.residue),
	})
	var nvme nvmeCommand
	assert.Equal(t, []uintptr{72, 24, 36, 40, 64}, []uintptr{
		unsafe.Sizeof(nvme), unsafe.Offsetof(nvme.data), unsafe.Offsetof(nvme.dataSize), unsafe.Offsetof(nvme.dword10),
		unsafe.Offsetof(nvme.timeout),
	})
}

func TestMonitorSparesDrives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var asked, askedHung atomic.Int32
		released := make(chan struct{})
		defer close(released)
		monitor := NewMonitor(func(d Drive) (Health, error) {
			if d.Name == "hung" {
				askedHung.Add(1)
				<-released
			} else if asked.Add(1) > 1 {
				return Health{}, errAsleep
			}
			return Health{Verdict: VerdictOK}, nil
		}, time.Now)
		look := func() ([]Health, time.Duration) {
			began := time.Now()
			return monitor.Health(context.Background(), Drive{Name: "hung"}, Drive{Name: "sda"}), time.Since(began)
		}
		first, took := look()
		assert.Equal(t, patience, took)
		assert.Equal(t, []Verdict{VerdictUnknown, VerdictOK}, []Verdict{first[0].Verdict, first[1].Verdict})
		_, took = look()
		assert.Zero(t, took)
		assert.EqualValues(t, 1, asked.Load())

		time.Sleep(askEvery)
		later, _ := look()
		assert.Equal(t, first, later, "a sleeping drive keeps its last health")
		assert.Equal(t, []int32{2, 1}, []int32{asked.Load(), askedHung.Load()})

		other := monitor.Health(context.Background(), Drive{Name: "sda", Serial: "new"})
		assert.Equal(t, Health{Verdict: VerdictUnknown, Reason: errAsleep.Error()}, other[0])
	})
}
