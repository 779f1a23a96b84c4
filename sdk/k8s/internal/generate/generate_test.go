package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	autoscalingv1 "k8s.io/api/autoscaling/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
)

func TestViewsAreCurrent(t *testing.T) {
	files, err := generate(kinds)
	if err != nil {
		t.Fatal(err)
	}
	committed, err := filepath.Glob("../../*.gen.go")
	if err != nil || len(committed) != len(files) {
		t.Fatalf("%d files are generated, but there are %v (%v); run go generate ./sdk/k8s", len(files), committed, err)
	}
	for _, file := range committed {
		if source, err := os.ReadFile(file); err != nil || !bytes.Equal(source, files[filepath.Base(file)]) {
			t.Errorf("%s is out of date (%v); run go generate ./sdk/k8s", file, err)
		}
	}
}

func TestTwoTypesOfOneNameAreRefused(t *testing.T) {
	_, err := generate([]any{autoscalingv1.HorizontalPodAutoscaler{}, autoscalingv2.HorizontalPodAutoscaler{}})
	if err == nil || !strings.Contains(err.Error(), "HorizontalPodAutoscaler") {
		t.Fatalf("got %v, want the clash named", err)
	}
}
