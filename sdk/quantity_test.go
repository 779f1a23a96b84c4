package sdk_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/usher-admission/usher/sdk"
)

func TestQuantitySpelling(t *testing.T) {
	for text, want := range map[string]string{
		"0": "0", "-0.0Gi": "0", "+1": "1", "0.5": "500m", ".5": "500m", "5.": "5", "1000m": "1", "1500": "1500", "2000": "2k",
		"1.5Gi": "1536Mi", "1024Mi": "1Gi", "0.5Ki": "512", "1e3": "1k", "1E-3": "1m", "1E": "1E", "-1.5": "-1500m",
		"0.0000000001": "1n", "-1e-99999": "-1n", "1.000001": "1000001u",
		"8Ei": "9223372036854775807", "1e2000000000": "9223372036854775807", "-99E": "-9223372036854775807",
	} {
		if q, err := sdk.ParseQuantity(text); err != nil || q.String() != want {
			t.Errorf("%s: got %v (%v), want %s", text, q, err, want)
		}
	}
	for _, text := range []string{"", "-", ".", "Gi", "1 Gi", "1K", "1gi", "1.2.3", "1e", "1e1.5", "1mi", "--1", "0x10", "1_000", "1e99999999999"} {
		if q, err := sdk.ParseQuantity(text); err == nil {
			t.Errorf("%q was read as %v", text, q)
		}
	}
}

func TestQuantitySaturates(t *testing.T) {
	most, least := sdk.MustParseQuantity("9E"), sdk.MustParseQuantity("-9E")
	if most.Add(most).Value() != math.MaxInt64 || least.Sub(most).Value() != -math.MaxInt64 || most.MilliValue() != math.MaxInt64 {
		t.Errorf("got %v, %v and %d", most.Add(most), least.Sub(most), most.MilliValue())
	}
}

func TestQuantityAgreesWithKubernetes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	suffixes := []string{"", "n", "u", "m", "k", "M", "G", "Ki", "Mi", "Gi", "Ti", "e3", "e-7"}
	draw := func() (sdk.Quantity, resource.Quantity) {
		suffix := suffixes[random.IntN(len(suffixes))]
		text := fmt.Sprintf("%d.%0*d%s", random.IntN(2200)-200, random.IntN(12), random.IntN(1+random.IntN(2)*999), suffix)
		if whole, _, _ := strings.Cut(text, "."); random.IntN(2) == 0 {
			text = whole + suffix
		}
		return sdk.MustParseQuantity(text), resource.MustParse(text)
	}
	for range 5000 {
		a, theirA := draw()
		b, theirB := draw()
		sum, difference := theirA.DeepCopy(), theirA.DeepCopy()
		sum.Add(theirB)
		difference.Sub(theirB)
		switch {
		case a.Cmp(b) != theirA.Cmp(theirB),
			theirA.Cmp(resource.MustParse(a.String())) != 0,
			sum.Cmp(resource.MustParse(a.Add(b).String())) != 0,
			difference.Cmp(resource.MustParse(a.Sub(b).String())) != 0,
			theirA.Sign() >= 0 && (a.Value() != theirA.Value() || a.MilliValue() != theirA.MilliValue()),
			math.Abs(a.Float()-theirA.AsApproximateFloat64()) > 1e-9*math.Abs(a.Float()):
			t.Fatalf("%v and %v are treated unlike %v and %v", a, b, &theirA, &theirB)
		}
	}
}

func FuzzQuantityRoundTrip(f *testing.F) {
	for _, seed := range []string{"1.5Gi", "-0.0000000015", "9223372036854775806.9999999999", "-9223372036854775806.5", "1e-3"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		q, err := sdk.ParseQuantity(text)
		if err != nil {
			return
		}
		if again, err := sdk.ParseQuantity(q.String()); err != nil || again.Cmp(q) != 0 || !q.Sub(q).IsZero() {
			t.Errorf("%q is %v, which reads as %v (%v); less itself it is %v", text, q, again, err, q.Sub(q))
		}
	})
}
