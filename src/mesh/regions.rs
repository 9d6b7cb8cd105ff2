//! Regions from the names of groups of cells.

use super::{Mesh, Names, Region};

/// Makes regions of the names of groups. `zones` has the zone of each cell.
pub(super) fn name_regions(
    mesh: &mut Mesh,
    mut zones: Vec<u32>,
    zone_groups: &[Vec<u32>],
    names_of: &[Vec<String>],
) {
    // Groups that bear the same names make one zone.
    let (mut names, mut sets) = (Names::default(), Names::<Vec<u32>>::default());
    let set = |mut members: Vec<u32>| {
        members.sort_unstable();
        members.dedup();
        members
    };
    for name in set(zone_groups.concat()).into_iter().flat_map(|group| &names_of[group as usize]) {
        names.number(name.as_str());
    }
    let mut merge = |groups: &Vec<u32>| {
        let all = groups.iter().flat_map(|&group| &names_of[group as usize]);
        sets.number(&set(all.map(|name| names.number(name.as_str()) as u32).collect())[..]) as u32
    };
    let merged: Vec<u32> = zone_groups.iter().map(&mut merge).collect();
    if names.list().is_empty() {
        return;
    }
    let empty = |name| Region { name, zones: Vec::new() };
    mesh.regions = names.into_list().into_iter().map(empty).collect();
    for (zone, set) in sets.list().iter().enumerate() {
        set.iter().for_each(|&region| mesh.regions[region as usize].zones.push(zone));
    }
    zones.iter_mut().for_each(|zone| *zone = merged[*zone as usize]);
    (mesh.zones, mesh.zone_count) = (zones, sets.list().len());
}
