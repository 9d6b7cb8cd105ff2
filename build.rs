//! With the feature `mpi`, compiles the binding to PETSc against the headers of the one installed.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "mpi")]
    bind_petsc();
}

#[cfg(feature = "mpi")]
fn bind_petsc() {
    use std::env;
    use std::path::Path;

    const SOURCE: &str = "src/solver/petsc/binding.c";
    println!("cargo::rerun-if-changed={SOURCE}");
    let variable = |name: &str| {
        println!("cargo::rerun-if-env-changed={name}");
        env::var(name).unwrap_or_default()
    };
    let [directory, architecture, compiler] = ["PETSC_DIR", "PETSC_ARCH", "MPICC"].map(variable);
    let own = Path::new(&directory).join(architecture).join("lib/pkgconfig/PETSc.pc");
    let is_own = !directory.is_empty() && own.exists();
    let package = if is_own { own.to_string_lossy() } else { "PETSc".into() };
    let probe = |is_linked| pkg_config::Config::new().cargo_metadata(is_linked).probe(&package);
    let petsc = match probe(false) {
        Ok(petsc) => petsc,
        Err(cause) => {
            eprintln!("{cause}");
            return println!("cargo::error=PETSc was not found; install it, or set PETSC_DIR");
        }
    };
    cc::Build::new()
        .compiler(if compiler.is_empty() { "mpicc" } else { &compiler })
        .includes(&petsc.include_paths)
        .file(SOURCE)
        .compile("fluxgrid_petsc");
    // Linkers want a library after the code that uses it.
    probe(true).expect("it was just found");
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // PETSc may bring a METIS with other integers, whose users must not get ours.
        println!("cargo::rustc-link-arg=-Wl,--exclude-libs,ALL");
    }
    for path in petsc.link_paths.iter().filter(|_| is_own) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", path.display());
    }
}
