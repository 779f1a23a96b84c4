// Package absent marks the path of an element whose whole list is missing. An
// index would not do: an edit would take it for a key, and create an object.
package absent

// Element is the step that stands in for the index.
const Element = "no such element"
