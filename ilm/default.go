package ilm

import (
	"slices"

	"sgd/disk"
	"sgd/raid"
)

const (
	// SmallObject is the size from which the default placement erasure-codes an object.
	SmallObject = 1 << 20
	// tolerance is the number of drives that the default placement can lose.
	tolerance = 2
	// usualData is the k that is used as soon as there are drives for it. Wider stripes leave one
	// drive over, so that a rebuild has somewhere to go.
	usualData  = 4
	widestData = 8
)

// Drives is the drives that placements are chosen from, absent and failed ones too.
type Drives []raid.DriveState

// count is the number of drives that could take a shard of the placement.
func (d Drives) count(placement raid.Placement) (count int) {
	for _, drive := range d {
		if drive.Accepts() && drive.Suits(placement) {
			count++
		}
	}
	return count
}

// Fit reports whether there are drives enough for the placement.
func (d Drives) Fit(placement raid.Placement) bool { return d.count(placement) >= placement.Width() }

func (d Drives) ofGrade(grade disk.Grade) int { return d.count(raid.Placement{Grade: grade}) }

// gradeFor returns the first grade with enough drives to lose two; failing that, any grade.
func (d Drives) gradeFor(preferred ...disk.Grade) disk.Grade {
	for _, grade := range preferred {
		if min(d.ofGrade(grade), d.spreadWidth(grade, tolerance)) > tolerance {
			return grade
		}
	}
	return disk.AnyGrade
}

// copies is as many copies as the default asks for and the drives allow. A node that has had more
// than one drive never goes down to one copy: it refuses writes instead.
func (d Drives) copies(grade disk.Grade) raid.Placement {
	count := max(min(d.ofGrade(grade), tolerance+1), min(len(d), 2))
	return raid.Placement{Layout: raid.Copies(count), Grade: grade}
}

// Small is where objects under SmallObject go by default.
func (d Drives) Small() raid.Placement { return d.copies(d.gradeFor(disk.Flash, disk.HDD)) }

// Large is where larger objects go by default, and small ones when flash is drained.
func (d Drives) Large() raid.Placement {
	grade := d.gradeFor(disk.HDD, disk.Flash)
	data := d.ofGrade(grade) - tolerance
	if data > usualData {
		data = min(data-1, widestData)
	}
	if data = min(data, d.stripeLimit(grade)-tolerance); data < 2 {
		return d.copies(grade)
	}
	return raid.Placement{Layout: raid.Layout{Data: data, Parity: tolerance}, Grade: grade}
}

// fallbacks are places as safe as the default, for when the drives of a placement are full or
// have just failed.
func (d Drives) fallbacks(instead raid.Placement) []raid.Placement {
	var fallbacks []raid.Placement
	if instead.Data > usualData {
		narrower := instead
		narrower.Data = usualData
		fallbacks = append(fallbacks, narrower)
	}
	fallbacks = append(fallbacks, d.copies(disk.AnyGrade))
	return slices.DeleteFunc(fallbacks, func(p raid.Placement) bool { return p == instead })
}

// DefaultPlan places an object when no policy is set.
func (d Drives) DefaultPlan(size int64) Plan {
	placement := d.Large()
	if size >= 0 && size < SmallObject {
		placement = d.Small()
	}
	return Plan{Replicas: []raid.Placement{placement}, Fallbacks: d.fallbacks(placement)}
}

// Substitute is the nearest thing to a placement that the drives can hold now and that survives
// the loss of as many of them: the same on other drives, or else a narrower stripe.
func (d Drives) Substitute(placement raid.Placement) (raid.Placement, bool) {
	if d.Fit(placement) {
		return placement, true
	}
	placement.Grade = disk.AnyGrade
	placement.Data = min(placement.Data, d.count(placement)-placement.Parity)
	return placement, placement.Valid()
}
