//! The Part 21 reader of exvm.
