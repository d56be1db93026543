//! Built-in classes and library modules of cvjit.
