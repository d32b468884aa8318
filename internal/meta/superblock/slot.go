package superblock

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/zeebo/xxh3"

	"sgd/disk"
	"sgd/internal/codec"
)

// A slot is: magic | checksum (8) | length (4) | record. The checksum covers length and record.
const (
	slotMagic   = "sgdsuper"
	slotVersion = 1
	lengthAt    = len(slotMagic) + 8
	recordAt    = lengthAt + 4
)

// driveCopy is the superblock on one drive.
type driveCopy struct {
	drive *disk.Drive
	// found is the newer slot's content, or zero if neither is intact.
	found    content
	nextSlot int
}

// read fails only for a format that is too new: a drive that cannot be read just has no vote.
func (c *driveCopy) read() error {
	for slot := range 2 {
		record := c.readRecord(slot)
		if record == nil {
			continue
		}
		owner, found, err := decode(record)
		if codec.Newer(err) {
			return fmt.Errorf("%s: %w", c.drive.Name(), err)
		}
		age := cmp.Or(cmp.Compare(found.promised, c.found.promised), found.version.compare(c.found.version))
		if err == nil && owner == c.drive.Label().Drive && age > 0 {
			c.found, c.nextSlot = found, 1-slot
		}
	}
	return nil
}

func (c *driveCopy) readRecord(slot int) []byte {
	first, err := c.drive.ReadSuperblock(slot, 1)
	if err != nil {
		return nil
	}
	defer first.Release()
	end := recordAt + int(binary.LittleEndian.Uint32(first.Bytes()[lengthAt:]))
	if !bytes.HasPrefix(first.Bytes(), []byte(slotMagic)) || blocksFor(end) > disk.SuperblockSlotBlocks {
		return nil
	}
	whole, err := c.drive.ReadSuperblock(slot, blocksFor(end))
	if err != nil {
		return nil
	}
	defer whole.Release()
	text := whole.Bytes()
	if binary.LittleEndian.Uint64(text[len(slotMagic):]) != xxh3.Hash(text[lengthAt:end]) {
		return nil
	}
	return bytes.Clone(text[recordAt:end])
}

// write fails only for a record that is too large: a drive that cannot be written just has no vote.
func (c *driveCopy) write(next content, buffers *disk.Buffers) error {
	record := encode(c.drive.Label().Drive, next)
	end := recordAt + len(record)
	if blocksFor(end) > disk.SuperblockSlotBlocks {
		return fmt.Errorf("a superblock of %d bytes does not fit its slot", end)
	}
	buffer := buffers.Get(blocksFor(end))
	defer buffer.Release()
	text := buffer.Bytes()
	clear(text)
	copy(text, slotMagic)
	binary.LittleEndian.PutUint32(text[lengthAt:], uint32(len(record)))
	copy(text[recordAt:], record)
	binary.LittleEndian.PutUint64(text[len(slotMagic):], xxh3.Hash(text[lengthAt:end]))
	if c.drive.WriteSuperblock(c.nextSlot, buffer) == nil {
		c.found, c.nextSlot = next, 1-c.nextSlot
	}
	return nil
}

func blocksFor(size int) int { return (size + disk.BlockSize - 1) / disk.BlockSize }

func encode(owner disk.DriveID, c content) []byte {
	w := codec.NewWriter(slotVersion)
	w.Fixed(owner.UUID[:])
	w.Uint(c.promised)
	w.Uint(c.version.Epoch)
	w.Uint(c.version.Counter)
	w.Count(len(c.members))
	for _, m := range c.members {
		w.Fixed(m.ID.UUID[:])
		w.Text(m.Name)
		w.Uint(uint64(m.Grade))
		w.Count(m.Extents)
		w.Uint(uint64(m.Standing))
		w.Bool(m.Leaving)
		w.Bool(m.Suspect)
		w.Bool(m.Unlisted)
	}
	w.Bytes(c.payload)
	return w.Record()
}

func decode(record []byte) (owner disk.DriveID, c content, err error) {
	r := codec.NewReader("superblock", slotVersion, record)
	r.Fixed(owner.UUID[:])
	c.promised, c.version = r.Uint(), version{r.Uint(), r.Uint()}
	c.members = make([]Member, r.Count())
	for i := range c.members {
		m := &c.members[i]
		r.Fixed(m.ID.UUID[:])
		m.Name, m.Grade, m.Extents = r.Text(), disk.DecodeGrade(r), int(r.Uint())
		m.Standing = Standing(r.Enum("standing", uint64(Failed)))
		m.Leaving, m.Suspect, m.Unlisted = r.Bool(), r.Bool(), r.Bool()
	}
	c.payload = r.Bytes()
	return owner, c, r.Finish()
}
