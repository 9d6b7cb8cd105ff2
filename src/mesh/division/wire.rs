//! A piece of a mesh on its way to another rank.

use crate::mesh::geometry::Circle;
use crate::mesh::ownership::Ownership;
use crate::mesh::{Boundary, Data, Facet, Mark, Mesh, Place, Region};
use crate::ranks::{Parcel, Ranks};

fn put_facets(parcel: &mut Parcel, facets: &[Facet]) {
    parcel.put_list(&Vec::from_iter(facets.iter().map(|facet| [facet.cell, facet.side.into()])));
}

fn take_facets(parcel: &mut Parcel) -> Vec<Facet> {
    let pairs = parcel.take_list::<[u32; 2]>().into_iter();
    pairs.map(|[cell, side]| Facet { cell, side: side as u8 }).collect()
}

pub(super) fn pack(mesh: &Mesh) -> Vec<u8> {
    let mut parcel = Parcel::default();
    parcel.put(mesh.dimension).put_list(&mesh.points);
    parcel.put_list(&mesh.simplices).put_list(&mesh.cubes);
    parcel.put_list(&mesh.zones).put(mesh.zone_count).put_list(&mesh.periodicity.pairs);
    put_facets(&mut parcel, mesh.exterior());
    parcel.put_each(&mesh.regions, |to, region| {
        _ = to.put_text(&region.name).put_list(&region.zones)
    });
    parcel.put_each(&mesh.boundaries, |to, b| put_facets(to.put_text(&b.name), &b.facets));
    parcel.put_each(&mesh.marks, |to, mark| _ = to.put_text(&mark.name).put_list(&mark.pieces));
    parcel.put_each(&mesh.arcs, |to, (ends, c)| _ = to.put(*ends).put(c.centre).put(c.radius));
    parcel.put_each(&mesh.notes, |to, note| _ = to.put_text(note));
    parcel.put_each(&mesh.data, |to, data| {
        to.put_text(&data.name).put(u8::from(data.on == Place::Points));
        to.put(data.components).put_list(&data.values);
    });
    parcel.put_each(mesh.ownership.as_slice(), |to, own| {
        to.put_list(&own.owners).put_list(&own.numbers).put(u8::from(own.is_of_grid));
    });
    parcel.bytes
}

pub(super) fn unpack(bytes: Vec<u8>, ranks: Ranks) -> Mesh {
    let parcel = &mut Parcel::from(bytes);
    let mut mesh =
        Mesh::new(parcel.take(), parcel.take_list(), parcel.take_list(), parcel.take_list());
    (mesh.zones, mesh.zone_count) = (parcel.take_list(), parcel.take());
    (mesh.periodicity.pairs, mesh.exterior) = (parcel.take_list(), take_facets(parcel).into());
    mesh.regions = parcel.take_each(|p| Region { name: p.take_text(), zones: p.take_list() });
    mesh.boundaries =
        parcel.take_each(|p| Boundary { name: p.take_text(), facets: take_facets(p) });
    mesh.marks = parcel.take_each(|p| Mark { name: p.take_text(), pieces: p.take_list() });
    mesh.arcs = parcel.take_each(|p| (p.take(), Circle { centre: p.take(), radius: p.take() }));
    mesh.notes = parcel.take_each(Parcel::take_text);
    mesh.data = parcel.take_each(|p| Data {
        name: p.take_text(),
        on: if p.take::<u8>() > 0 { Place::Points } else { Place::Cells },
        components: p.take(),
        values: p.take_list(),
    });
    let ownership = |p: &mut Parcel| Ownership {
        ranks,
        owners: p.take_list(),
        numbers: p.take_list(),
        is_of_grid: p.take::<u8>() > 0,
        ..Ownership::default()
    };
    mesh.ownership = parcel.take_each(ownership).pop();
    mesh
}
