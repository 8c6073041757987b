//! Three-way merges of trees and of lines.

pub mod attributes;
pub mod bases;
pub mod marked;
pub mod plain;
pub mod regions;
pub mod text;
pub mod tree;
