// Every pod must have a label. One that lacks it gets its namespace as the value,
// and one that has it empty is denied.
#include "usher.h"

// The input is overwritten by the next call, so the setting is kept here.
static char label[318];

static void describe(void) {
	put("{\"name\": \"namespace-label\", \"mutates\": true, \"validates\": true,"
	    " \"description\": \"Gives pods a label, which defaults to their namespace\","
	    " \"rules\": [{\"operations\": [\"CREATE\"], \"apiGroups\": [\"\"], \"apiVersions\": [\"v1\"], \"resources\": [\"pods\"]}],"
	    " \"settings\": [{\"name\": \"label\", \"type\": \"string\", \"required\": true, \"description\": \"the label's key\"}]}");
}

static bool fits_label(int c) {
	return (c >= '0' && c <= '9') || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '-' || c == '_' || c == '.' || c == '/';
}

static bool keep_label(const value *setting) {
	if (kind(setting) != KIND_STRING) return false;
	size_t length = 0;
	for (const char *text = input_text + setting->start + 1; text < input_text + setting->end - 1;) {
		int c = unescape(&text);
		if (!fits_label(c) || length == sizeof label - 1) return false;
		label[length++] = (char)c;
	}
	return length > 0;
}

static void configure(const value *settings) {
	if (!keep_label(get(settings, "label"))) {
		put("{\"error\": \"label must be the key of a label\"}");
	} else if (settings->size != 2) {
		put("{\"error\": \"label is the only setting\"}");
	}
}

static const value *find_label(const value *request) {
	return get(get(get(get(request, "object"), "metadata"), "labels"), label);
}

static void mutate(const value *request) {
	const value *namespace = get(request, "namespace");
	if (kind(find_label(request)) == KIND_STRING || kind(namespace) != KIND_STRING) return;
	static const char note[] = "adding the label";
	usher_log(LOG_DEBUG, note, sizeof note - 1);
	put("{\"edits\": [{\"op\": \"set\", \"path\": \"/metadata/labels/");
	for (const char *c = label; *c; c++) {
		if (*c == '/') put("~1");
		else put_byte(*c);
	}
	put("\", \"value\": ");
	put_value(namespace);
	put("}]}");
}

static void validate(const value *request) {
	const value *found = find_label(request);
	if (kind(found) == KIND_STRING && found->end - found->start > 2) return;
	put("{\"denials\": [{\"path\": \"metadata.labels[");
	put(label);
	put("]\", \"message\": \"must be set, and not empty\"}]}");
}
