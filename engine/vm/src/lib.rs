//! The compiler, optimiser and virtual machine of exvm.
