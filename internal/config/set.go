package config

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/finite"
)

// Set changes the setting "section.key" to a value as typed on a command line; a list is
// separated by commas. It does not validate: call Validate after the last change.
func (c *Config) Set(key, value string) error {
	field, err := c.field(key)
	if err != nil {
		return err
	}
	values := []string{unquote(value)}
	if field.Kind() == reflect.Slice {
		values = nil
		for item := range strings.SplitSeq(strings.Trim(value, "[] "), ",") {
			if item = unquote(item); item != "" {
				values = append(values, item)
			}
		}
	}
	return assign(key, field, values)
}

// Get returns a setting in the form that Set reads.
func (c Config) Get(key string) (string, error) {
	field, err := c.field(key)
	if err != nil {
		return "", err
	}
	return format(field), nil
}

// Keys lists every "section.key", in the order of the file.
func Keys() []string {
	var keys []string
	var c Config
	c.each(func(key string, _ reflect.Value) { keys = append(keys, key) })
	return keys
}

func (c *Config) each(visit func(key string, field reflect.Value)) {
	name := func(f reflect.StructField) string {
		name, _, _ := strings.Cut(f.Tag.Get("toml"), ",")
		return name
	}
	for s, section := range reflect.ValueOf(c).Elem().Fields() {
		if section.Kind() != reflect.Struct {
			continue
		}
		for f, field := range section.Fields() {
			visit(name(s)+"."+name(f), field)
		}
	}
}

func (c *Config) field(key string) (reflect.Value, error) {
	var found reflect.Value
	c.each(func(k string, field reflect.Value) {
		if k == key {
			found = field
		}
	})
	if !found.IsValid() {
		return found, fmt.Errorf("unknown key %q%s", key, hint(key))
	}
	return found, nil
}

// hint offers keys of a like name, or else the keys of the same section.
func hint(key string) string {
	section, name, dotted := strings.Cut(strings.ToLower(key), ".")
	if !dotted {
		name = section
	}
	var alike, siblings, sections []string
	for _, k := range Keys() {
		s, n, _ := strings.Cut(k, ".")
		if n == name || len(name) > 2 && strings.HasPrefix(n, name) {
			alike = append(alike, k)
		}
		if s == section {
			siblings = append(siblings, n)
		}
		sections = append(sections, s)
	}
	switch {
	case len(alike) > 0:
		return "; did you mean " + strings.Join(alike, " or ") + "?"
	case len(siblings) > 0:
		return "; [" + section + "] has " + strings.Join(siblings, ", ")
	default:
		return "; the sections are " + strings.Join(slices.Compact(sections), ", ")
	}
}

func unquote(s string) string {
	s = strings.TrimSpace(s)
	if len(s) >= 2 && (s[0] == '"' || s[0] == '\'') && s[len(s)-1] == s[0] {
		return s[1 : len(s)-1]
	}
	return s
}

// keywords are the settings that take one of a few words, in any letter case.
var keywords = []string{"key.profile", "key.quantizer", "key.code", "auth.cipher", "proximity.preset"}

// assign parses values, of which a field that is not a slice takes exactly one.
func assign(key string, field reflect.Value, values []string) error {
	fresh := reflect.New(field.Type()).Elem()
	for _, text := range values {
		if slices.Contains(keywords, key) {
			text = strings.ToLower(strings.TrimSpace(text))
		}
		target := fresh
		switch field.Kind() {
		case reflect.Slice:
			fresh.Set(reflect.Append(fresh, reflect.Zero(field.Type().Elem())))
			target = fresh.Index(fresh.Len() - 1)
		case reflect.Pointer:
			if text == "" {
				continue
			}
			fresh.Set(reflect.New(field.Type().Elem()))
			target = fresh.Elem()
		}
		if err := parse(target, text); err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
	}
	field.Set(fresh)
	return nil
}

func parse(target reflect.Value, text string) error {
	if u, ok := target.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return u.UnmarshalText([]byte(text))
	}
	switch {
	case target.Kind() == reflect.String:
		target.SetString(text)
	case target.Kind() == reflect.Bool:
		v, err := strconv.ParseBool(strings.ToLower(text))
		if err != nil {
			return fmt.Errorf("%q is neither true nor false", text)
		}
		target.SetBool(v)
	case target.CanFloat():
		v, err := strconv.ParseFloat(text, 64)
		if err != nil || !finite.Is(v) {
			return fmt.Errorf("%q is not a number", text)
		}
		target.SetFloat(v)
	default:
		return parseInteger(target, text)
	}
	return nil
}

func parseInteger(target reflect.Value, text string) error {
	v, err := strconv.ParseInt(text, 10, 64)
	if err != nil { // 1e4 is a whole number too
		f, err := strconv.ParseFloat(text, 64)
		if err != nil || f != math.Trunc(f) {
			return fmt.Errorf("%q is not a whole number", text)
		} else if math.Abs(f) > 1<<53 {
			return fmt.Errorf("%s is out of range", text)
		}
		v = int64(f)
	}
	switch {
	case target.CanInt() && !target.OverflowInt(v):
		target.SetInt(v)
	case target.CanUint() && v >= 0 && !target.OverflowUint(uint64(v)):
		target.SetUint(uint64(v))
	default:
		return fmt.Errorf("%s is out of range", text)
	}
	return nil
}

func format(field reflect.Value) string {
	switch field.Kind() {
	case reflect.Slice:
		items := make([]string, field.Len())
		for i := range items {
			items[i] = format(field.Index(i))
		}
		return strings.Join(items, ",")
	case reflect.Pointer:
		if field.IsNil() {
			return ""
		}
		return format(field.Elem())
	default:
		return fmt.Sprint(field.Interface())
	}
}
