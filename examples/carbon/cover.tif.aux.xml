<PAMDataset><PAMRasterBand band="1"><CategoryNames><Category></Category><Category>crops</Category><Category>grass</Category><Category>forest</Category></CategoryNames></PAMRasterBand></PAMDataset>
