package config

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"
)

// WriteYAML writes every setting of c as a config file.
func (c Config) WriteYAML(w io.Writer) error {
	encoder := yaml.NewEncoder(w)
	encoder.SetIndent(2)
	if err := encoder.Encode(c.document()); err != nil {
		return fmt.Errorf("write the configuration: %w", err)
	}
	return encoder.Close()
}

// MarshalJSON returns every setting of c as a config file.
func (c Config) MarshalJSON() ([]byte, error) {
	var tree map[string]any
	if err := c.document().Decode(&tree); err != nil {
		return nil, err
	}
	return json.Marshal(tree)
}

// document lays the settings out in the table's order.
func (c Config) document() *yaml.Node {
	top, routing := &yaml.Node{Kind: yaml.MappingNode}, &yaml.Node{Kind: yaml.MappingNode}
	for _, s := range settings(&c) {
		section := top
		key, nested := strings.CutPrefix(s.key, routingSection+".")
		if nested {
			section = routing
		}
		section.Content = append(section.Content, textNode(key), s.value.node())
	}
	top.Content = append(top.Content, textNode(routingSection), routing)
	return top
}

func (v value) node() *yaml.Node {
	switch v.kind {
	case kindList:
		node := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
		for _, text := range v.get() {
			node.Content = append(node.Content, textNode(text))
		}
		return node
	case kindNumber, kindToggle:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: v.get()[0]}
	default:
		return textNode(v.get()[0])
	}
}

func textNode(text string) *yaml.Node {
	node := &yaml.Node{}
	node.SetString(text)
	return node
}
