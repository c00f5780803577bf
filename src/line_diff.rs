//! The differences between two lists of lines.

use std::collections::HashSet;

use similar::{Algorithm, DiffOp, capture_diff_slices};

/// Up to here the plain search is quick, and it places a change among equal lines best.
const FEW_LINES: usize = 500;

/// The search takes time by the square of the differences. A line that only one side has can match
/// nothing, so in long lists it is left out of the search.
pub fn operations(old: &[&str], new: &[&str]) -> Vec<DiffOp> {
    if old.len() + new.len() <= FEW_LINES {
        return capture_diff_slices(Algorithm::Myers, old, new);
    }
    let (old_places, old_shared) = shared(old, new);
    let (new_places, new_shared) = shared(new, old);
    let mut operations = Vec::new();
    for found in capture_diff_slices(Algorithm::Myers, &old_shared, &new_shared) {
        if !matches!(found, DiffOp::Equal { .. }) {
            continue;
        }
        for (old_at, new_at) in found.old_range().zip(found.new_range()) {
            let old_index = old_places[old_at];
            let new_index = new_places[new_at];
            change_up_to(&mut operations, old_index, new_index);
            match operations.last_mut() {
                Some(DiffOp::Equal { len, .. }) => *len += 1,
                _ => operations.push(DiffOp::Equal {
                    old_index,
                    new_index,
                    len: 1,
                }),
            }
        }
    }
    change_up_to(&mut operations, old.len(), new.len());
    operations
}

/// The lines that the other side has too, and before them their indices.
fn shared<'a>(lines: &[&'a str], other: &[&'a str]) -> (Vec<usize>, Vec<&'a str>) {
    let other: HashSet<&str> = other.iter().copied().collect();
    lines
        .iter()
        .copied()
        .enumerate()
        .filter(|(_, line)| other.contains(line))
        .unzip()
}

/// Covers whatever lies between the last operation and these places.
fn change_up_to(operations: &mut Vec<DiffOp>, old_end: usize, new_end: usize) {
    let (old_index, new_index) = match operations.last() {
        Some(last) => (last.old_range().end, last.new_range().end),
        None => (0, 0),
    };
    if old_end > old_index {
        operations.push(DiffOp::Delete {
            old_index,
            old_len: old_end - old_index,
            new_index,
        });
    }
    if new_end > new_index {
        operations.push(DiffOp::Insert {
            old_index: old_end,
            new_index,
            new_len: new_end - new_index,
        });
    }
}
