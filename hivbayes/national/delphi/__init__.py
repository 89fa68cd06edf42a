"""The Delphi method: rounds of expert answers, their agreement, and the pooled opinion."""
