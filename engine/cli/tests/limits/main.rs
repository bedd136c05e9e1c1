//! Limits, and input that is hostile, damaged or only written differently.

mod budgets;
mod refusals;
mod rewriting;
mod support;
