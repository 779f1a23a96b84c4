package wire_test

import (
	"bytes"
	"reflect"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/usher-admission/usher/sdk/abi/wire"
)

func TestAFrameIsProtobuf(t *testing.T) {
	frame := wire.Frame{Kind: wire.Query, Code: 300, Data: bytes.Repeat([]byte("x"), 200)}
	want := protowire.AppendVarint(protowire.AppendTag(nil, 1, protowire.VarintType), 3)
	want = protowire.AppendVarint(protowire.AppendTag(want, 2, protowire.VarintType), 300)
	want = protowire.AppendBytes(protowire.AppendTag(want, 3, protowire.BytesType), frame.Data)
	if got := frame.AppendTo(nil); !bytes.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
	for cut := len(want) - 202; cut < len(want); cut++ {
		if _, err := wire.Parse(want[:cut]); err == nil {
			t.Errorf("a frame cut to %d bytes was read", cut)
		}
	}
	newer := protowire.AppendString(protowire.AppendTag(want, 99, protowire.BytesType), "later")
	newer = protowire.AppendVarint(protowire.AppendTag(newer, 4, protowire.VarintType), 1)
	if got, err := wire.Parse(newer); err != nil || !reflect.DeepEqual(got, frame) {
		t.Errorf("with unknown fields: got %+v (%v)", got, err)
	}
}
