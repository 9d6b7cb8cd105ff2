//! Sorting by a number. The standard sorts are compiled anew for each closure, and this one once.

/// The indices of `keys` in the order of [`f64::total_cmp`]. Equal ones keep their order.
pub(crate) fn ascending(keys: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    order
}

/// The `items` with their keys [`ascending`].
pub(crate) fn sorted<T: Clone>(items: &[T], key: impl FnMut(&T) -> f64) -> Vec<T> {
    let keys: Vec<f64> = items.iter().map(key).collect();
    ascending(&keys).iter().map(|&index| items[index].clone()).collect()
}
