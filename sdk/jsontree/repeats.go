package jsontree

// Above this many members, comparing keys in pairs costs more than a map.
const fewMembers = 32

// repeatsKey reports whether two members of one object share a key. members
// holds the object's nodes, nested ones included.
func repeatsKey(text []byte, members []Node, oddKeys bool) bool {
	var seen uint64
	for i, count := 0, 0; i < len(members); i, count = i+int(members[i].Size), count+1 {
		if oddKeys || count == fewMembers {
			return repeatsDecodedKey(text, members)
		}
		// For an empty key this reads the quotes around it.
		start, length := members[i].KeyStart, members[i].Meta>>keyLenShift
		bit := uint64(1) << ((length*11 + uint32(text[start+length-1])*5 + uint32(text[start+length/2])) % 64)
		if seen&bit != 0 {
			key := members[i].rawKey(text)
			for j := 0; j < i; j += int(members[j].Size) {
				if string(members[j].rawKey(text)) == string(key) {
					return true
				}
			}
		}
		seen |= bit
	}
	return false
}

func repeatsDecodedKey(text []byte, members []Node) bool {
	seen := map[string]struct{}{}
	for i := 0; i < len(members); i += int(members[i].Size) {
		key := borrow(members[i].rawKey(text), members[i].Meta&keyEscaped != 0)
		if _, again := seen[key]; again {
			return true
		}
		seen[key] = struct{}{}
	}
	return false
}

func appendWithoutRepeats(out []byte, v Value) []byte {
	kind, raw := v.Kind(), v.Raw()
	if kind != Array && kind != Object {
		return append(out, raw...)
	}
	last := map[string]uint32{}
	for key, member := range v.Members() {
		last[key] = member.node()
	}
	out = append(out, raw[0])
	empty := len(out)
	for child := v.First(); child.Present(); child = v.After(child) {
		if kind == Object && last[child.Key()] != child.node() {
			continue
		}
		if len(out) > empty {
			out = append(out, ',')
		}
		if kind == Object {
			out = append(AppendString(out, child.Key()), ':')
		}
		out = appendWithoutRepeats(out, child)
	}
	return append(out, raw[len(raw)-1])
}
