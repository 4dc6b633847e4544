// Prints what the Cosmos SDK's LegacyDec makes of some pairs of numbers, as JSON:
//
//	(cd tests/vectors/decimals && go run . > ../decimals.json)
//
// A result is null where the operation panics or fails.
package main

import (
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand"
	"strings"

	"cosmossdk.io/math"
)

type dec = math.LegacyDec

const largest = "115792089237316195423570985008687907853269984665640564039457584007913129639935.999999999999999999"

var chosen = [][2]string{
	{"0", "0"}, {"1", "0"}, {"0", "-3"}, {"1", "3"}, {"2", "3"}, {"-2", "3"}, {"2", "-3"}, {"-2", "-3"},
	{"0.5", "1"}, {"1.5", "1"}, {"2.5", "1"}, {"-2.5", "1"}, {"-0.4", "2"},
	// Halfway at the last place, toward an even and an odd digit.
	{"0.000000000000000001", "0.5"}, {"0.000000000000000003", "0.5"}, {"-0.000000000000000005", "0.5"},
	{"0.000000000000000001", "2"}, {"0.000000000000000003", "2"}, {"-0.000000000000000005", "2"},
	// Past halfway by less than the 36th place, by just that, and by more.
	{"0.000000000000000001", "1.999999999999999999"}, {"0.000000000000000001", "1.999999999999999997"},
	{"0.000000000000000001", "1.999999999999999996"}, {"0.000000000000000001", "1.999999999999999995"},
	{largest, "1"}, {largest, largest}, {"-" + largest, largest}, {largest, "0.000000000000000001"},
	{largest, "0.999999999999999999"}, {largest, "1.000000000000000001"}, {"0.000000000000000001", largest},
	{"980", "0.333333333333333333"}, {"326.66666666666666634", "0.1"},
}

func attempt(run func() string) (result *string) {
	defer func() { _ = recover() }()
	text := run()
	return &text
}

func root(a dec, degree uint64) dec {
	result, err := a.ApproxRoot(degree)
	if err != nil {
		panic(err)
	}
	return result
}

func row(a, b dec) map[string]*string {
	whole := b.Abs().TruncateInt()
	scaled, _ := a.Marshal()
	results := map[string]*string{"Marshal": attempt(func() string { return string(scaled) })}
	for name, run := range map[string]func() fmt.Stringer{
		"a":           func() fmt.Stringer { return a },
		"b":           func() fmt.Stringer { return b },
		"Add":         func() fmt.Stringer { return a.Add(b) },
		"Sub":         func() fmt.Stringer { return a.Sub(b) },
		"Mul":         func() fmt.Stringer { return a.Mul(b) },
		"MulTruncate": func() fmt.Stringer { return a.MulTruncate(b) },
		"MulRoundUp":  func() fmt.Stringer { return a.MulRoundUp(b) },
		"MulInt":      func() fmt.Stringer { return a.MulInt(whole) },
		"Quo":         func() fmt.Stringer { return a.Quo(b) },
		"QuoTruncate": func() fmt.Stringer { return a.QuoTruncate(b) },
		"QuoRoundUp":  func() fmt.Stringer { return a.QuoRoundUp(b) },
		"QuoInt":      func() fmt.Stringer { return a.QuoInt(whole) },
		"Ceil":        func() fmt.Stringer { return a.Ceil() },
		"TruncateDec": func() fmt.Stringer { return a.TruncateDec() },
		"TruncateInt": func() fmt.Stringer { return a.Abs().TruncateInt() },
		"RoundInt":    func() fmt.Stringer { return a.Abs().RoundInt() },
		"Power0":      func() fmt.Stringer { return a.Power(0) },
		"Power7":      func() fmt.Stringer { return a.Power(7) },
		"ApproxSqrt":  func() fmt.Stringer { return root(a.Abs(), 2) },
		"ApproxRoot3": func() fmt.Stringer { return root(a, 3) },
	} {
		results[name] = attempt(func() string { return run().String() })
	}
	return results
}

func main() {
	random := rand.New(rand.NewSource(1))
	draw := func() dec {
		bits := []uint{8, 56, 60, 64, 90, 128, 190, 315}[random.Intn(8)]
		units := new(big.Int).Rand(random, new(big.Int).Lsh(big.NewInt(1), bits))
		if random.Intn(4) == 0 {
			units.Neg(units)
		}
		return math.LegacyNewDecFromBigIntWithPrec(units, math.LegacyPrecision)
	}
	var lines []string
	add := func(a, b dec) {
		line, _ := json.Marshal(row(a, b))
		lines = append(lines, string(line))
	}
	for _, pair := range chosen {
		add(math.LegacyMustNewDecFromStr(pair[0]), math.LegacyMustNewDecFromStr(pair[1]))
	}
	for range 100 {
		add(draw(), draw())
	}
	fmt.Printf("[\n%s\n]\n", strings.Join(lines, ",\n"))
}
