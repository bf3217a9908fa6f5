/* R calls this when it loads the library. extendr registers the routines of lib.rs. */

void R_init_farmer_extendr(void *dll);

void R_init_farmer(void *dll) { R_init_farmer_extendr(dll); }
