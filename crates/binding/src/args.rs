//! Checked arguments from JavaScript.
