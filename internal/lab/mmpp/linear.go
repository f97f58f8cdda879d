package mmpp

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// The routines here eliminate states as Grassmann, Taksar and Heyman do: a
// pivot is the sum of what leaves a state, never a difference. With only
// additions of positive terms, a probability of 1e-200 keeps its digits, which
// a general LU factorisation would lose.

func identity(size int) *mat.Dense {
	m := mat.NewDense(size, size, nil)
	for i := range size {
		m.Set(i, i, 1)
	}
	return m
}

// sojourns describes a chain that moves between its states at the rates in
// moves, whose diagonal is ignored, and leaves them for good at the rates in
// exits. Entry (i, j) of the result is the mean time in j after a start in i.
func sojourns(moves *mat.Dense, exits []float64) *mat.Dense {
	size := len(exits)
	moves, exits = mat.DenseCopyOf(moves), slices.Clone(exits)
	times := identity(size)
	for k := range size {
		onward, spent := moves.RawRowView(k)[k+1:], times.RawRowView(k)[:k+1]
		scale := 1 / (exits[k] + floats.Sum(onward))
		floats.Scale(scale, onward)
		floats.Scale(scale, spent)
		exits[k] *= scale
		for i := k + 1; i < size; i++ {
			if rate := moves.At(i, k); rate != 0 {
				floats.AddScaled(moves.RawRowView(i)[k+1:], rate, onward)
				floats.AddScaled(times.RawRowView(i)[:k+1], rate, spent)
				exits[i] += rate * exits[k]
			}
		}
	}
	for k := size - 2; k >= 0; k-- {
		for j := k + 1; j < size; j++ {
			if share := moves.At(k, j); share != 0 {
				floats.AddScaled(times.RawRowView(k), share, times.RawRowView(j))
			}
		}
	}
	return times
}

// stationary is the steady state of an irreducible chain with the rates in
// moves, whose diagonal is ignored. It overwrites moves.
func stationary(moves *mat.Dense) []float64 {
	size, _ := moves.Dims()
	leaving := make([]float64, size)
	for k := size - 1; k > 0; k-- {
		back := moves.RawRowView(k)[:k]
		leaving[k] = floats.Sum(back)
		floats.Scale(1/leaving[k], back)
		for i := range k {
			floats.AddScaled(moves.RawRowView(i)[:k], moves.At(i, k), back)
		}
	}
	shares := make([]float64, size)
	shares[0] = 1
	for k := 1; k < size; k++ {
		for i := range k {
			shares[k] += shares[i] * moves.At(i, k)
		}
		shares[k] /= leaving[k]
		// Hundreds of copies of a source span more than a float64 can.
		floats.Scale(1/(1+shares[k]), shares[:k+1])
	}
	return shares
}

// addProduct is sum += row·m.
func addProduct(sum, row []float64, m *mat.Dense) {
	for i, weight := range row {
		floats.AddScaled(sum, weight, m.RawRowView(i))
	}
}

// addScaledRows is sum += diag(weights)·m.
func addScaledRows(sum *mat.Dense, weights []float64, m *mat.Dense) {
	for i, weight := range weights {
		floats.AddScaled(sum.RawRowView(i), weight, m.RawRowView(i))
	}
}

func rowSums(m *mat.Dense) []float64 {
	rows, _ := m.Dims()
	sums := make([]float64, rows)
	for i := range sums {
		sums[i] = floats.Sum(m.RawRowView(i))
	}
	return sums
}
