//! The EXPRESS linker of exvm: names, types and inheritance.
