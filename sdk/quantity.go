package sdk

import (
	"cmp"
	"math"
	"strconv"
	"strings"
)

// Quantity is a Kubernetes amount, such as 500m or 1.5Gi. It is exact to a
// billionth and saturates at about ±9.2E, the range of an int64. The zero value
// is 0. Compare with Cmp, since 1Ki and 1024 are spelt differently.
type Quantity struct {
	// The amount is whole + nanos/billion, with 0 <= nanos < billion.
	whole  int64
	nanos  int32
	binary bool
}

const billion = 1_000_000_000

// Cmp returns -1, 0 or 1 as q is less than, equal to or greater than other.
func (q Quantity) Cmp(other Quantity) int {
	if q.whole != other.whole {
		return cmp.Compare(q.whole, other.whole)
	}
	return cmp.Compare(q.nanos, other.nanos)
}

// IsZero reports whether the amount is 0.
func (q Quantity) IsZero() bool { return q.whole == 0 && q.nanos == 0 }

// Add returns the sum, spelt like q unless that is zero.
func (q Quantity) Add(other Quantity) Quantity {
	if q.IsZero() {
		return other
	}
	nanos := q.nanos + other.nanos
	return quantity(addSaturating(addSaturating(q.whole, other.whole), int64(nanos/billion)), nanos%billion, q.binary)
}

// Sub returns the difference.
func (q Quantity) Sub(other Quantity) Quantity { return q.Add(other.negated()) }

// Value returns the amount in whole units, such as bytes, rounded away from zero.
func (q Quantity) Value() int64 { return q.scaled(1) }

// MilliValue returns the amount in thousandths, such as millicores, rounded away
// from zero.
func (q Quantity) MilliValue() int64 { return q.scaled(1000) }

// Float returns the nearest float64, as for a ratio.
func (q Quantity) Float() float64 {
	if q.whole < 0 {
		return -q.negated().Float()
	}
	return float64(q.whole) + float64(q.nanos)/billion
}

// String spells the amount as the API server does: with no decimal point, and
// the largest suffix that is exact.
func (q Quantity) String() string {
	switch {
	case q.IsZero():
		return "0"
	case q.whole < 0:
		return "-" + q.negated().String()
	case q.nanos != 0:
		digits, suffix := strconv.FormatInt(q.whole, 10)+strconv.Itoa(billion + int(q.nanos))[1:], 0
		for ; strings.HasSuffix(digits, "000"); suffix++ {
			digits = digits[:len(digits)-3]
		}
		for digits[0] == '0' {
			digits = digits[1:]
		}
		return digits + "num"[suffix:suffix+1]
	}
	base, suffixes := int64(1000), &decimalSuffixes
	if q.binary && q.whole >= 1024 {
		base, suffixes = 1024, &binarySuffixes
	}
	whole, power := q.whole, 0
	for ; whole%base == 0; power++ {
		whole /= base
	}
	return strconv.FormatInt(whole, 10) + suffixes[power]
}

// MarshalText lets encoding/json write a Quantity.
func (q Quantity) MarshalText() ([]byte, error) { return []byte(q.String()), nil }

// quantity keeps the range symmetric, so that every amount can be negated.
func quantity(whole int64, nanos int32, binary bool) Quantity {
	switch whole {
	case math.MaxInt64:
		nanos = 0
	case math.MinInt64:
		whole, nanos = -math.MaxInt64, 0
	}
	return Quantity{whole, nanos, binary}
}

func (q Quantity) negated() Quantity {
	if q.nanos == 0 {
		return Quantity{-q.whole, 0, q.binary}
	}
	return Quantity{-q.whole - 1, billion - q.nanos, q.binary}
}

func (q Quantity) scaled(perUnit int64) int64 {
	switch {
	case q.whole < 0:
		return -q.negated().scaled(perUnit)
	case q.whole > math.MaxInt64/perUnit:
		return math.MaxInt64
	}
	step := billion / perUnit
	return addSaturating(q.whole*perUnit, (int64(q.nanos)+step-1)/step)
}

func addSaturating(a, b int64) int64 {
	switch sum := a + b; {
	case b > 0 && sum < a:
		return math.MaxInt64
	case b < 0 && sum > a:
		return math.MinInt64
	default:
		return sum
	}
}
