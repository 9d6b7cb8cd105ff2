//! Coupled fields, each with a multigrid of its own, solved from the last to the first.
//!
//! That is exact for a block upper triangular matrix, and two steps bring a system closer to one.
//! If the fields share their nodes, a change of variables removes at each node the dependence of
//! later equations on earlier fields; for a semiconductor this gives quasi-Fermi levels. And the
//! block of each field gains the diagonal of its Schur complement, which gives a pressure the
//! scaled mass matrix that it lacks. Weakly coupled fields need neither.

use std::ops::Range;

use super::{amg, grid, multigraph};
use crate::error::Result;
use crate::memory::Buffer;
use crate::solver::Preconditioner;
use crate::solver::character::is_weakly_coupled;
use crate::solver::factor::{direct, ilu0};
use crate::solver::method::BuiltIn;
use crate::solver::settings::{Kind, Setting, Settings};
use crate::solver::structure::{Structure, System};
use crate::sparse::{Matrix, vector};

pub(crate) const METHOD: BuiltIn = BuiltIn {
    name: "field-split",
    help: "block Gauss-Seidel over coupled fields, with multigrid for each",
    settings: &[Setting::new(
        "inner",
        "auto",
        Kind::Choice(&["auto", "amg", "multigraph", "ilu0", "direct"]),
        "the method for each field",
    )],
    krylov: ["bicgstab", "bicgstab"],
    build,
};

struct Field {
    unknowns: Range<usize>,
    inverse: Box<dyn Preconditioner>,
    /// Its rows, in the columns of the later fields, counted from the first of those.
    later: Matrix,
}

struct FieldSplit {
    fields: Vec<Field>,
    /// The old variables in terms of the new, if they differ.
    change: Option<Matrix>,
    right: Buffer<f64>,
    solution: Buffer<f64>,
}

/// The unit lower triangular T that makes the node blocks of A·T upper triangular.
fn change_of_variables(matrix: &Matrix, count: usize) -> Matrix {
    let (size, nodes) = (matrix.rows(), matrix.rows() / count);
    // The block of one node, with the identity below it, by columns.
    let scratch = || vec![0.0; 2 * count * count];
    Matrix::from_rows(size, size, scratch, |table, i, writer| {
        let (field, unknown) = (i / nodes, |field: usize| field * nodes + i % nodes);
        if field == 0 {
            return writer.push(i, 1.0);
        }
        for (g, column) in table.chunks_mut(2 * count).enumerate() {
            for f in 0..count {
                (column[f], column[count + f]) =
                    (matrix.get(unknown(f), unknown(g)), f64::from(f == g));
            }
        }
        for f in (1..count).rev() {
            let (earlier, pivot) = table.split_at_mut(2 * count * f);
            for column in earlier.chunks_mut(2 * count).filter(|_| pivot[f] != 0.0) {
                let factor = column[f] / pivot[f];
                column.iter_mut().zip(&*pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
            }
        }
        for (g, column) in
            table.chunks(2 * count).enumerate().filter(|(_, column)| column[count + field] != 0.0)
        {
            writer.push(unknown(g), column[count + field]);
        }
    })
}

/// The `rows` of `matrix` within `columns`, without stored zeros.
fn block(matrix: &Matrix, rows: &Range<usize>, columns: Range<usize>) -> Matrix {
    Matrix::from_rows(
        rows.len(),
        columns.len(),
        || (),
        |(), i, writer| {
            let inside = matrix
                .entries(rows.start + i)
                .filter(|(j, value)| columns.contains(j) && *value != 0.0);
            inside.for_each(|(j, value)| writer.push(j - columns.start, value));
        },
    )
}

/// The diagonal of −A₂₁·diag(A₁₁)⁻¹·A₁₂, where 2 is the field and 1 all before it; zero where that
/// would weaken the field's own diagonal.
fn schur_diagonal(matrix: &Matrix, diagonal: &[f64], field: &Range<usize>) -> Vec<f64> {
    let mut schur = vec![0.0; field.len()];
    vector::fused([&mut schur[..]], |rows, [schur]| {
        for (i, schur) in rows.map(|i| field.start + i).zip(schur) {
            let earlier = matrix.entries(i).take_while(|&(k, _)| k < field.start);
            let terms = earlier.filter(|&(k, value)| value != 0.0 && diagonal[k] != 0.0);
            let sum: f64 = terms.map(|(k, value)| -value / diagonal[k] * matrix.get(k, i)).sum();
            *schur = if sum * diagonal[i].signum() > 0.0 || diagonal[i] == 0.0 { sum } else { 0.0 };
        }
        []
    });
    schur
}

/// Whether no row's couplings far outweigh its diagonal, as they do for densities that are scaled by
/// a poor guess. Aggregation rests on that; incomplete factors do not.
fn constants_are_smooth(matrix: &Matrix) -> bool {
    let is_balanced = |i: usize| matrix.row(i).1.iter().sum::<f64>() / matrix.get(i, i) > -0.5;
    !vector::in_chunks(matrix.rows(), &|mut rows| rows.all(is_balanced)).contains(&false)
}

/// The field `unknowns` alone, with its part of the structure.
fn field_system(whole: &Structure, matrix: Matrix, unknowns: &Range<usize>) -> System {
    let interpolation =
        whole.first_order.as_ref().map(|all| block(all, unknowns, unknowns.clone()));
    let interpolation = interpolation.filter(|own| own.entry_count() > own.rows());
    let mut system = System::plain(matrix);
    system.structure = Structure::default().grid(&whole.grid).first_order(interpolation);
    system
}

/// `is_plain`: the field's block is that of the matrix, and so has the stencil of its grid.
fn inner(own: &System, is_plain: bool, settings: Settings) -> Result<Box<dyn Preconditioner>> {
    let method = match settings.text("inner") {
        "auto" if constants_are_smooth(&own.matrix) => {
            let on_grid = is_plain.then(|| grid::suitable(own)).flatten();
            match on_grid.map(|method| method.build_within(own, settings)) {
                Some(Ok(inverse)) => return Ok(inverse),
                _ => amg::METHOD,
            }
        }
        "amg" => amg::METHOD,
        "ilu0" => ilu0::METHOD,
        "direct" => direct::METHOD,
        _ => multigraph::METHOD,
    };
    method.build_within(own, settings)
}

fn build(system: &System, settings: Settings) -> Result<Box<dyn Preconditioner>> {
    let (ranges, size, is_weak) =
        (system.fields(), system.matrix.rows(), is_weakly_coupled(system));
    let shared = system.fields_per_node() > 1;
    let change = (shared && !is_weak).then(|| change_of_variables(&system.matrix, ranges.len()));
    let changed = change.as_ref().map(|change| system.matrix.product(change));
    let matrix = changed.as_ref().unwrap_or(&system.matrix);
    let diagonal = (!is_weak).then(|| matrix.diagonal());
    let field = |unknowns: Range<usize>| {
        let mut own = block(matrix, &unknowns, unknowns.clone());
        if let Some(diagonal) = &diagonal {
            own = own.with_diagonal_added(&schur_diagonal(matrix, diagonal, &unknowns));
        }
        let inverse = inner(&field_system(&system.structure, own, &unknowns), is_weak, settings)?;
        Ok(Field { inverse, later: block(matrix, &unknowns, unknowns.end..size), unknowns })
    };
    let fields = ranges.into_iter().map(field).collect::<Result<_>>()?;
    Ok(Box::new(FieldSplit {
        fields,
        change,
        right: Buffer::zeroed(size),
        solution: Buffer::zeroed(size),
    }))
}

impl Preconditioner for FieldSplit {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let solution = if self.change.is_some() { &mut *self.solution } else { &mut *z };
        for Field { unknowns, inverse, later } in self.fields.iter_mut().rev() {
            let (own, known) = solution[unknowns.start..].split_at_mut(unknowns.len());
            let right = &mut self.right[unknowns.clone()];
            later.residual(&r[unknowns.clone()], known, right);
            inverse.apply(right, own);
        }
        if let Some(change) = &self.change {
            change.multiply(&self.solution, z);
        }
    }

    fn apply_transposed(&mut self, r: &[f64], z: &mut [f64]) {
        match &self.change {
            Some(change) => change.multiply_transposed(r, &mut self.right),
            None => vector::copy(&mut self.right, r),
        }
        for Field { unknowns, inverse, later } in &mut self.fields {
            inverse.apply_transposed(&self.right[unknowns.clone()], &mut z[unknowns.clone()]);
            later.multiply_transposed(&z[unknowns.clone()], &mut self.solution[unknowns.end..]);
            vector::add_scaled(
                &mut self.right[unknowns.end..],
                -1.0,
                &self.solution[unknowns.end..],
            );
        }
    }

    fn memory(&self) -> usize {
        let fields = self.fields.iter().map(|field| field.inverse.memory() + field.later.memory());
        fields.sum::<usize>()
            + self.change.as_ref().map_or(0, Matrix::memory)
            + 16 * self.right.len()
    }

    /// A field with fewer levels than another counts on its own levels only.
    fn levels(&self) -> Vec<usize> {
        let mut levels = vec![self.right.len()];
        for field in &self.fields {
            let own = field.inverse.levels();
            levels.resize(levels.len().max(own.len()), 0);
            levels.iter_mut().zip(own).skip(1).for_each(|(total, size)| *total += size);
        }
        levels
    }
}
