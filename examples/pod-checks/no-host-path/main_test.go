package main

import (
	"testing"

	"github.com/usher-admission/usher/examples/internal/podcheck"
)

func TestAllowsWithoutAllocating(t *testing.T) { podcheck.AllowsWithoutAllocating(t, `{}`) }
