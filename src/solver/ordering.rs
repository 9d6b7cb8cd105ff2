//! Renumbering the unknowns so that neighbours lie close together, and those of a node together.

use crate::memory;
use crate::sparse::{Matrix, vector};

/// The order in which a method holds the unknowns.
pub(super) struct Order {
    /// For each place, the caller's unknown; and the reverse.
    pub(super) unknowns: Vec<u32>,
    pub(super) places: Vec<u32>,
}

impl Order {
    pub(super) fn new(unknowns: Vec<u32>) -> Self {
        let mut places = memory::zeroed(unknowns.len());
        (0..).zip(&unknowns).for_each(|(place, &unknown)| places[unknown as usize] = place);
        Self { unknowns, places }
    }

    /// The caller's own.
    pub(super) fn natural(size: usize) -> Self {
        Self { unknowns: (0..size as u32).collect(), places: (0..size as u32).collect() }
    }
}

/// Whether many of a sample of the first `nodes` rows have neighbours far away in the numbering.
fn is_scattered(matrix: &Matrix, nodes: usize) -> bool {
    /// Nearer than this, vectors stay in cache and blocks of rows hang together.
    const NEAR: usize = 4096;
    let rows = vector::sample(nodes);
    let distances = rows.flat_map(|i| {
        matrix.entries(i).filter(|&(j, _)| j < nodes).map(move |(j, _)| i.abs_diff(j))
    });
    let (far, all) = distances.fold((0, 0), |(far, all), distance| {
        (far + usize::from(distance > NEAR.max(nodes / 16)), all + 1)
    });
    10 * far > all
}

/// The first `nodes` rows in breadth-first order.
fn breadth_first(matrix: &Matrix, nodes: usize) -> Vec<u32> {
    /// How far ahead in the queue rows are fetched.
    const AHEAD: usize = 16;
    let (starts, columns, _) = matrix.parts();
    let (mut queue, mut seen) = (memory::zeroed::<u32>(nodes + 1), vec![false; nodes]);
    let (mut end, mut seed) = (0, 0);
    for head in 0..nodes {
        if head == end {
            seed += seen[seed..].iter().take_while(|&&seen| seen).count();
            (queue[end], seen[seed], end) = (seed as u32, true, end + 1);
        }
        memory::prefetch(starts, queue[nodes.min(head + 2 * AHEAD)] as usize);
        memory::prefetch(columns, starts[queue[nodes.min(head + AHEAD)] as usize] as usize);
        for &j in
            matrix.lone_row(queue[head] as usize).0.iter().take_while(|&&j| (j as usize) < nodes)
        {
            queue[end] = j;
            end += usize::from(!std::mem::replace(&mut seen[j as usize], true));
        }
    }
    queue.truncate(nodes);
    queue
}

/// A better order for `fields` equal fields, one after the other; none if the given one will do.
pub(super) fn order(matrix: &Matrix, fields: usize) -> Option<Order> {
    let nodes = matrix.rows() / fields;
    let node_order = match is_scattered(matrix, nodes) {
        true => breadth_first(matrix, nodes),
        false if fields > 1 => (0..nodes as u32).collect(),
        false => return None,
    };
    let mut unknowns = memory::reserved(matrix.rows());
    unknowns.extend(
        node_order
            .iter()
            .flat_map(|&node| (0..fields).map(move |field| node + (field * nodes) as u32)),
    );
    Some(Order::new(unknowns))
}

/// The matrix in that order, without its stored zeros.
pub(super) fn reordered(matrix: &Matrix, order: &Order) -> Matrix {
    let size = matrix.rows();
    Matrix::from_rows(size, size, Vec::new, |entries, place, writer| {
        let ahead = |steps: usize| order.unknowns[(size - 1).min(place + steps)] as usize;
        matrix.fetch_rows(ahead(8), ahead(16));
        matrix
            .lone_row(ahead(4))
            .0
            .iter()
            .for_each(|&j| memory::prefetch(&order.places, j as usize));
        let (columns, values) = matrix.lone_row(ahead(0));
        entries.clear();
        entries.extend(
            columns
                .iter()
                .zip(values)
                .filter(|(_, value)| **value != 0.0)
                .map(|(&j, &value)| (order.places[j as usize], value)),
        );
        entries.sort_unstable_by_key(|&(j, _)| j);
        entries.iter().for_each(|&(j, value)| writer.push(j as usize, value));
    })
}
