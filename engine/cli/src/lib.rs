//! The exvm command.
